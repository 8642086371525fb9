# Moves a pedestrian. A command stays in force until the next one.
geometry_msgs/Vector3 direction  # a unit vector in map
float32 speed  # m/s
bool jump
