# One echo in RadarDetections.
uint16 detection_id
geometry_msgs/Point position
float32 azimuth
float32 rangerate
float32 amplitude
