# Names a vehicle.
std_msgs/Header header
int32 unique_id
