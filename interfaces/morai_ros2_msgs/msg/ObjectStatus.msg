# A vehicle, a pedestrian or an obstacle.
int32 unique_id
int32 type  # -1: ego, 0: pedestrian, 1: other vehicle, 2: obstacle
string name
float64 heading  # deg, anticlockwise from east
geometry_msgs/Vector3 velocity  # km/h, unlike the ego's status
geometry_msgs/Vector3 acceleration  # m/s^2
geometry_msgs/Vector3 size  # m
geometry_msgs/Vector3 position  # m east, north and up
