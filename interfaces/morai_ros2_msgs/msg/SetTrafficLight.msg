# Switches one light.
std_msgs/Header header
string traffic_light_index
int16 traffic_light_status  # as in GetTrafficLightStatus
