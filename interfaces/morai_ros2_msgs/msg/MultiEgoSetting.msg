# Resets egos. Each array has one element per ego.
std_msgs/Header header
int32 number_of_ego_vehicle
int32 camera_index  # the ego to look at
int32[] ego_index
float64[] global_position_x  # m east
float64[] global_position_y  # m north
float64[] global_position_z  # m up
float32[] global_roll  # deg
float32[] global_pitch  # deg
float32[] global_yaw  # deg, anticlockwise from east
float32[] velocity  # km/h
int8[] gear  # 1: P, 2: R, 3: N, 4: D
int8[] ctrl_mode  # 1: keyboard, 16: CtrlCmd
