# The constant properties of a vehicle.
uint32 id
string type  # blueprint id
string rolename
CarlaEgoVehicleInfoWheel[] wheels  # front left, front right, rear left, rear right
float32 max_rpm  # of the engine, 1/min
float32 moi  # the engine's moment of inertia, kg m^2
float32 damping_rate_full_throttle  # kg m^2/s, like the next two
float32 damping_rate_zero_throttle_clutch_engaged
float32 damping_rate_zero_throttle_clutch_disengaged
bool use_gear_autobox
float32 gear_switch_time  # s
float32 clutch_strength  # kg m^2/s
float32 mass  # kg
float32 drag_coefficient
geometry_msgs/Vector3 center_of_mass  # m, in the vehicle's frame
