# Runs or holds a world that the bridge ticks.
int8 PLAY=0
int8 PAUSE=1
int8 STEP_ONCE=2  # one frame, then pause

int8 command
