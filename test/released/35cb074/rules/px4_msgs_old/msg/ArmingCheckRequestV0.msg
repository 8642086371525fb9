uint32 MESSAGE_VERSION = 0

uint64 timestamp
uint8 request_id
