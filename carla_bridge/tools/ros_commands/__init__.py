"""The everyday verbs of the ros2 command, with its syntax and output, for ROS 2 from wheels."""
