uint32 MESSAGE_VERSION = 1

uint64 timestamp
uint8 request_id
uint32 valid_registrations_mask
