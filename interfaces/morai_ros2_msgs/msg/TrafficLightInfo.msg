# What a light shows.
std_msgs/Header header
string idx
int16 status  # as in GetTrafficLightStatus
