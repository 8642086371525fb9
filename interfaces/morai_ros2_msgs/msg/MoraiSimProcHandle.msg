# Steers MORAI SIM's replay. The bridge does not use it.
std_msgs/Header header
uint8 sim_process_status
int16 replay_option
string rosbag_file_name
int16 replay_target_option
int32 replay_speed
int32 start_time
