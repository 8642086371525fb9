# Names a light.
std_msgs/Header header
string idx
