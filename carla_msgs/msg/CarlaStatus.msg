# How the world is advancing.
uint64 frame
float32 fixed_delta_seconds  # s; 0 when the step varies
bool synchronous_mode
bool synchronous_mode_running  # false while paused
