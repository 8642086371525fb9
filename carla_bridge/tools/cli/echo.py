"""carla-bridge echo: the short form of carla-bridge topic echo, which never runs ros2."""

import argparse

from carla_bridge.common.runtime import process
from carla_bridge.tools.ros_commands import topic
from carla_bridge.tools.ros_commands.session import runs_in_session

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="carla-bridge echo",
        description="Print the messages of a topic as YAML, as 'ros2 topic echo' does.",
    )
    topic.add_echo_arguments(parser)
    runs_in_session(parser, topic.echo)
    options = parser.parse_args()
    process.run(lambda: options.run(options))
