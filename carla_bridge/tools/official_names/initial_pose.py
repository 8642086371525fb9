"""Forwards RViz's /initialpose to one ego, as the official set_initial_pose node does."""

from dataclasses import dataclass
from typing import NoReturn

from geometry_msgs.msg import PoseWithCovarianceStamped

from carla_bridge.common.parameters import parameter
from carla_bridge.common.runtime import process
from carla_bridge.tools.driving.ego_node import EgoNode
from carla_bridge.tools.driving.options import Options, read_name


@dataclass(frozen=True)
class PoseOptions(Options):
    """The parameters of set_initial_pose, which choose the topic that the pose is sent to."""

    control_id: str = parameter("control", "Id of the ego's actor.pseudo.control", read_name)


class SetInitialPose(EgoNode[PoseOptions]):
    """The node that forwards /initialpose to the bridge, which then moves the ego."""

    def __init__(self) -> None:
        super().__init__("set_initial_pose", PoseOptions())
        poses = self.advertise(f"{self.options.control_id}/initialpose", PoseWithCovarianceStamped)
        self.listen("/initialpose", PoseWithCovarianceStamped, poses.publish, 10)


def main() -> NoReturn:
    """Run the node."""
    process.spin(SetInitialPose, help_text=PoseOptions.help("set_initial_pose", __doc__))


if __name__ == "__main__":
    main()
