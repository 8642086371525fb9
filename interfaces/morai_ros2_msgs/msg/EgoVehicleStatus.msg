# The ego's state. Its own axes are x forward, y left and z up.
std_msgs/Header header
int32 unique_id
geometry_msgs/Vector3 acceleration  # m/s^2, own axes
geometry_msgs/Vector3 position  # m east, north and up, of the middle of the rear axle
geometry_msgs/Vector3 velocity  # m/s, own axes
geometry_msgs/Vector3 angular_velocity  # deg/s
float64 heading  # deg, anticlockwise from east
float64 accel  # pedal, 0 to 1
float64 brake  # pedal, 0 to 1
float64 front_steer_angle  # deg, positive to the right
float64 rear_steer_angle  # deg
float32 tire_lateral_force_fl  # N; the suffix is front or rear, then left or right
float32 tire_lateral_force_fr
float32 tire_lateral_force_rl
float32 tire_lateral_force_rr
float32 side_slip_angle_fl  # deg
float32 side_slip_angle_fr
float32 side_slip_angle_rl
float32 side_slip_angle_rr
float32 tire_cornering_stiffness_fl  # N/deg
float32 tire_cornering_stiffness_fr
float32 tire_cornering_stiffness_rl
float32 tire_cornering_stiffness_rr
float32 distance_left_lane_boundary  # m
float32 distance_right_lane_boundary  # m
float32 cross_track_error  # m, positive to the right of the lane's middle
