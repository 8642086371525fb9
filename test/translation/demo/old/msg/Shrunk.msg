float64[40] samples
uint32 millimetres
int16 count
