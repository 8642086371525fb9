# The build of a vehicle.
std_msgs/Header header
geometry_msgs/Vector3 size  # m
float32 wheel_base  # m
float64 max_steering  # deg of wheel angle at full lock
float32 overhang  # m from the front axle to the nose
float32 rear_overhang  # m from the rear axle to the tail
