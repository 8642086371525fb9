"""ROS 2's standard simulation services, offered if simulation_interfaces can be imported."""
