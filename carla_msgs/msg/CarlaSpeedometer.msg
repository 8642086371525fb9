# A stamped speed reading.
std_msgs/Header header
float64 speed  # m/s along the forward axis, negative in reverse
