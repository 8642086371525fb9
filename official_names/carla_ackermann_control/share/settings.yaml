# `ros2 run carla_ackermann_control carla_ackermann_control_node --help` lists the gains.
carla_ackermann_control:
  ros__parameters:
    command_timeout: 0.0  # As with the official node, a command stays in force.
