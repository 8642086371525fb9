# The ego's indicators.
std_msgs/Header header
int8 turn_signal  # 0: neither, 1: left, 2: right
int8 emergency_signal  # 1 flashes both
