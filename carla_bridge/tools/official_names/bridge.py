"""The bridge under the official name."""

import sys
from typing import NoReturn

from carla_bridge import node


def main() -> NoReturn:
    """Leave /initialpose to set_initial_pose, which knows the ego and may not be wanted at all."""
    sys.argv += ["--ros-args", "--remap", "/initialpose:=~/initialpose"]
    node.main()


if __name__ == "__main__":
    main()
