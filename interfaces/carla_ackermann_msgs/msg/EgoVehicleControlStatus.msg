# Accelerations are in m/s^2, along the direction of the gear.
string status  # standing, full stop, accelerating, coasting or braking
uint8 speed_control_activation_count  # Always 0: the speed loop is always on.
float32 speed_control_accel_delta  # The last change of the acceleration asked for
float32 speed_control_accel_target  # The acceleration asked for
float32 accel_control_pedal_delta  # The learnt correction for drag and errors of the model
float32 accel_control_pedal_target  # What the pedals are to deliver
float32 brake_upper_border  # Below this acceleration the car brakes.
float32 throttle_lower_border  # Above this acceleration it needs throttle.
