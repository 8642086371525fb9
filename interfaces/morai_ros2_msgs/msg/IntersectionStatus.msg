# The phase that an intersection is in.
std_msgs/Header header
int32 intersection_index
int16 intersection_status  # the number of the phase
float32 intersection_status_time  # s since it began
