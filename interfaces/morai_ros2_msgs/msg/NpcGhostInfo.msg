# One pose of an NpcGhostCmd.
int32 unique_id
string name
geometry_msgs/Vector3 position
geometry_msgs/Vector3 rpy
