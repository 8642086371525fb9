# The light that concerns the ego.
std_msgs/Header header
string traffic_light_index
int16 traffic_light_type  # 0: red, yellow and green; 1 and 2 have a left arrow; 100: all yellow
int16 traffic_light_status  # the lit lamps, a sum of 1: red, 4: yellow, 16: green, 32: left arrow
