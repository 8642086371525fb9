# Collisions between vehicles other than the ego.
std_msgs/Header header
VehicleCollision[] collisions
