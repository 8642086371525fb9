"""Passes RViz's /initialpose on to one ego, as the official node of this name does."""

from dataclasses import dataclass
from typing import NoReturn

from geometry_msgs.msg import PoseWithCovarianceStamped

from carla_bridge.common.parameters import parameter
from carla_bridge.common.runtime import process
from carla_bridge.tools.driving.ego_node import EgoNode
from carla_bridge.tools.driving.options import Options, read_name


@dataclass(frozen=True)
class PoseOptions(Options):
    """Where the pose goes."""

    control_id: str = parameter("control", "The id of the ego's control pseudo actor", read_name)


class SetInitialPose(EgoNode[PoseOptions]):
    """The bridge does the placing."""

    def __init__(self) -> None:
        super().__init__("set_initial_pose", PoseOptions())
        poses = self.advertise(f"{self.options.control_id}/initialpose", PoseWithCovarianceStamped)
        self.listen("/initialpose", PoseWithCovarianceStamped, poses.publish, 10)


def main() -> NoReturn:
    """Run the node."""
    process.spin(SetInitialPose, help_text=PoseOptions.help("set_initial_pose", __doc__))


if __name__ == "__main__":
    main()
