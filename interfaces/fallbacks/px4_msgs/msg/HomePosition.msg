uint32 MESSAGE_VERSION = 2

uint64 timestamp
float64 lat
float64 lon
float32 alt
float32 x
float32 y
float32 z
float32 roll
float32 pitch
float32 yaw
bool valid_alt
bool valid_hpos
bool valid_lpos
bool valid_attitude
bool manual_home
uint32 update_count
