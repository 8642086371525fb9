# The rate, acceleration and jerk limit magnitudes; zero sets no limit.
float32 steering_angle  # rad, positive to the left
float32 steering_angle_velocity  # rad/s
float32 speed  # m/s, negative in reverse
float32 acceleration  # m/s^2
float32 jerk  # m/s^3
