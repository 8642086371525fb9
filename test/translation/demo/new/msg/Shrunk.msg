uint32 MESSAGE_VERSION = 1

float32 metres
int16 count
