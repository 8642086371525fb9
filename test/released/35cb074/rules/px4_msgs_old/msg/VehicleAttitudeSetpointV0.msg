uint32 MESSAGE_VERSION = 0

uint64 timestamp
float32 yaw_sp_move_rate
float32[4] q_d
float32[3] thrust_body
bool reset_integral
bool fw_control_yaw_wheel
