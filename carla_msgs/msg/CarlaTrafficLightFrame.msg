# What every traffic light shows in one frame.
std_msgs/Header header
uint32[] ids
uint8[] states  # one of CarlaTrafficLightStatus's constants for each id
