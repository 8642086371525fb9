"""The MORAI adapter, which adds MORAI SIM's ROS 2 topics and services to the bridge's tree."""
