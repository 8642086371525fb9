uint32 MESSAGE_VERSION = 1

int32 id
float32 weight
string label
