# What the ego is touching.
std_msgs/Header header
float64 global_offset_x  # m; where the map's origin lies in its projection
float64 global_offset_y
float64 global_offset_z
ObjectStatus[] collision_object  # empty unless there is a collision
