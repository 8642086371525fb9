uint32 MESSAGE_VERSION = 1

uint8 level
float64[3] position
Tag[] tags
