float32 time_sec  # Simulated time
float32 speed  # m/s, negative in reverse
float32 speed_abs
float32 accel  # m/s^2, forward
