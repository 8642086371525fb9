# What surrounds the ego.
std_msgs/Header header
int32 num_of_npcs
int32 num_of_pedestrian
int32 num_of_obstacle
ObjectStatus[] npc_list
ObjectStatus[] pedestrian_list
ObjectStatus[] obstacle_list
