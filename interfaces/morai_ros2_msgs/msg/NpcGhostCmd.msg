# Poses for other vehicles. The bridge does not use it.
std_msgs/Header header
NpcGhostInfo[] npc_list
