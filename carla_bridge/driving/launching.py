"""What the driving nodes' launch files share. Only they import this: it needs ROS 2's launch."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from carla_bridge.driving.options import Options


def node_description(executable: str, kind: type[Options]) -> LaunchDescription:
    """Describe a node whose every parameter is a launch argument; an empty one is unset."""
    meanings = kind.meanings()
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in meanings.items()
    ]
    texts = {name: ParameterValue(LaunchConfiguration(name), value_type=str) for name in meanings}
    node = Node(package="carla_bridge", executable=executable, parameters=[texts], output="screen")
    return LaunchDescription([*arguments, node])
