# The constant properties of a wheel.
float32 tire_friction
float32 damping_rate  # kg m^2/s
float32 max_steer_angle  # rad
float32 radius  # centimetres, as existing programs expect
float32 max_brake_torque  # N m
float32 max_handbrake_torque  # N m
geometry_msgs/Vector3 position  # m, in the vehicle's frame
