"""Converts Twist commands (a speed and a yaw rate) to throttle, brake and steering.

Under /carla/<role_name>/, this node subscribes to twist (geometry_msgs/Twist: linear.x in m/s,
angular.z in rad/s, positive to the left) and publishes vehicle_control_cmd.
"""

from dataclasses import dataclass
from typing import NoReturn

from geometry_msgs.msg import Twist

from carla_bridge.common.control.ackermann import DriveCommand
from carla_bridge.common.control.car import CarModel, CarState
from carla_bridge.common.control.twist import TwistController
from carla_bridge.common.parameters import number
from carla_bridge.common.runtime import callbacks
from carla_bridge.convert.geometry import require_finite
from carla_bridge.tools.driving.speed_controller import (
    TIMEOUT_MEANING,
    SpeedController,
    SpeedOptions,
)


@dataclass(frozen=True)
class TwistOptions(SpeedOptions):
    """The parameters of twist_to_control.

    By default a twist never times out, because keyboard teleoperation sends one only when it
    changes.
    """

    command_timeout: float = number(0.0, TIMEOUT_MEANING, live=True)


class TwistToControl(SpeedController):
    """The node that converts each twist to a command for the Ackermann controller."""

    def __init__(self) -> None:
        super().__init__("carla_twist_to_control", TwistOptions())
        self._twist = Twist()
        self.listen("twist", Twist, self._on_twist, 10)

    def begin(self, car: CarModel) -> None:
        super().begin(car)
        self._steering = TwistController(car)

    def drive(self, state: CarState, step: float) -> DriveCommand:
        return self._steering.step(self._twist.linear.x, self._twist.angular.z, state, step)

    def _on_twist(self, twist: Twist) -> None:
        require_finite("linear.x or angular.z", twist.linear.x, twist.angular.z)
        if twist.angular.z and not twist.linear.x:
            self.log.once("A car cannot turn on the spot: a twist with linear.x 0 stops it")
        self._twist = twist
        self.note_command()


def main() -> NoReturn:
    """Run the node."""
    callbacks.spin(TwistToControl, help_text=TwistOptions.help("twist_to_control", __doc__))


if __name__ == "__main__":
    main()
