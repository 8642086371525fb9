std_msgs/Header header
int32 num_of_npcs
int32 num_of_pedestrian
int32 num_of_obstacle
ObjectStatusV0[] npc_list
ObjectStatusV0[] pedestrian_list
ObjectStatusV0[] obstacle_list
