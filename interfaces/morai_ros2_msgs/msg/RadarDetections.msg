# A scan of MORAI SIM's radar. The bridge does not use it.
std_msgs/Header header
RadarDetection[] detections
