# The sensor's parent touched something.
std_msgs/Header header
uint32 other_actor_id  # 0 for scenery
geometry_msgs/Vector3 normal_impulse  # N s, in the header's frame
