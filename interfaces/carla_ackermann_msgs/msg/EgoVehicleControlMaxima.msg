float32 max_steering_angle  # rad
float32 max_speed  # m/s
float32 max_accel  # m/s^2
float32 max_decel  # m/s^2, positive
float32 min_accel  # Always 0: acceleration is a limit at every size.
float32 max_pedal  # The acceleration that full throttle is expected to give, m/s^2
