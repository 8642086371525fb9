# Whether a request was carried out.
std_msgs/Header header
bool result
