"""Runs the bridge as the executable of the carla_ros_bridge package."""

import sys
from typing import NoReturn

from carla_bridge import node


def main() -> NoReturn:
    """Run the bridge without a subscription to /initialpose.

    That topic is left to set_initial_pose, which knows which ego to move, and which the user may
    choose not to start.
    """
    sys.argv += ["--ros-args", "--remap", "/initialpose:=~/initialpose"]
    node.main()


if __name__ == "__main__":
    main()
