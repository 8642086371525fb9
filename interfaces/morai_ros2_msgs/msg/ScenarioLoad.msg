# Which scenario to load, and which parts of it.
std_msgs/Header header
string file_name
bool delete_all  # clear the scene first, and leave the ego as it is
bool load_network_connection_data
bool load_ego_vehicle_data
bool load_surrounding_vehicle_data
bool load_pedestrian_data
bool load_obstacle_data
bool set_pause  # whether the simulation is paused afterwards
