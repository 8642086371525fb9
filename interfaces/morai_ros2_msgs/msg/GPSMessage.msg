# A satellite fix.
std_msgs/Header header
float64 latitude  # deg
float64 longitude  # deg
float64 altitude  # m
float64 east_offset  # m; where the map's origin lies in its projection
float64 north_offset
int16 status
