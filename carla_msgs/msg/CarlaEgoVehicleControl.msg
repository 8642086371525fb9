# Pedals and steering. A command stays in force until the next one.
std_msgs/Header header  # in lock-step, the stamp of the frame that this answers
float32 throttle  # 0 to 1
float32 steer  # -1 (full left) to 1 (full right)
float32 brake  # 0 to 1
bool hand_brake
bool reverse
int32 gear  # obeyed only with manual_gear_shift; -1 is reverse and 0 neutral
bool manual_gear_shift
