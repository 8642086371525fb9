# A vehicle's state in one frame.
std_msgs/Header header
float32 velocity  # m/s, never negative
geometry_msgs/Accel acceleration  # m/s^2 in the header's frame, without gravity; angular is zero
geometry_msgs/Quaternion orientation  # in the header's frame
CarlaEgoVehicleControl control  # what the server is applying
