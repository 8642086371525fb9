# Settings of the ego and the simulation, as asked for or as they stand.
std_msgs/Header header
int8 option  # which to apply, a sum of 1: ctrl_mode, 2: gear, 4: lamps, 8: set_pause
int32 ctrl_mode  # 1: keyboard, 2: gamepad, 3: CtrlCmd, 6: the simulator drives
int32 gear  # 1: P, 2: R, 3: N, 4: D, -1: as it is
Lamps lamps
bool set_pause
