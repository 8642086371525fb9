int32 longl_cmd_type
float64 accel
float64 brake
float64 steering
float64 velocity
float64 acceleration
