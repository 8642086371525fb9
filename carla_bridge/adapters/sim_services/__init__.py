"""ROS 2's standard simulation services, for wherever simulation_interfaces can be imported."""
