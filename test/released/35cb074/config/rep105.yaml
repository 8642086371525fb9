# For stacks that localise themselves: the ego's frame is base_link, and the transforms from map
# to odom to base_link are theirs to publish. The true pose stays on the odometry topic.
ground_truth_tf: false
frames:
  ego_vehicle: base_link
