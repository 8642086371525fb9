# How MORAI SIM's replay stands. The bridge does not use it.
std_msgs/Header header
builtin_interfaces/Time latest_command_time
uint8 command_result
uint8 current_mode
uint8 current_status
