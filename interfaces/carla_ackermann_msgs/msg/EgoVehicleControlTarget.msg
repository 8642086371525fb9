# The command, within the restrictions.
float32 steering_angle  # rad, positive to the left
float32 speed  # m/s, negative in reverse
float32 speed_abs
float32 accel  # A limit in m/s^2; 0 is none.
float32 jerk  # A limit in m/s^3; 0 is none.
