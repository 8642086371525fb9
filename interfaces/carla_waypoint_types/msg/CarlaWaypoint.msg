# A point on the centre line of a lane. The ids are OpenDRIVE's.
int32 road_id
int32 section_id
int32 lane_id  # 0 means that no lane was found.
bool is_junction
geometry_msgs/Pose pose  # In the map frame, facing the direction of travel
