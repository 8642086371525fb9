# Switches an intersection to one of its phases.
std_msgs/Header header
int32 intersection_index
int16 intersection_status  # the number of the phase
float32 intersection_status_time  # s of the phase that count as gone by
