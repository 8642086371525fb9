# How the map lies on the Earth.
std_msgs/Header header
int32 plane_coordinate_system  # 0: UTM, 1: another transverse Mercator projection
int32 utm_num  # the zone
geometry_msgs/Vector3 utm_offset  # m; where the map's origin lies in the projection
string ellipse
float64 central_latitude  # deg
float64 central_meridian  # deg
float64 scale_factor
float64 false_easting  # m
float64 false_northing  # m
