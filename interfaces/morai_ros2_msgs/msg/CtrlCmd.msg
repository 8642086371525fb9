# Drives the ego. A command stays in force until the next one.
std_msgs/Header header
int32 longl_cmd_type  # obey 1 (or 0): the pedals, 2: velocity, 3: acceleration
float64 accel  # 0 to 1
float64 brake  # 0 to 1
float64 front_steer  # -1 (full left) to 1 (full right)
float64 rear_steer
float64 velocity  # km/h
float64 acceleration  # m/s^2
