# A box along the axes of the pose that it belongs to.
geometry_msgs/Vector3 center  # m, from that pose
geometry_msgs/Vector3 size  # m, whole side lengths
