# For a stack that does its own localisation, as in REP 105. The ego's frame is base_link, and the
# stack publishes the transforms map -> odom -> base_link instead of the bridge. The true pose is
# still available on the odometry topic.
ground_truth_tf: false
frames:
  ego_vehicle: base_link
