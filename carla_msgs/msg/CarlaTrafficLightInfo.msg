# Where a traffic light stands and where it applies.
uint32 id
geometry_msgs/Pose transform  # in map
CarlaBoundingBox trigger_volume  # relative to transform
