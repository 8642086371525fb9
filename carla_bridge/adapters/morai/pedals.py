"""Converts MORAI's CtrlCmd to a pedal command."""

from morai_ros2_msgs.msg import CtrlCmd

from carla_bridge.adapters.ego import pedals
from carla_bridge.adapters.ego.pedals import TOP_SPEED
from carla_bridge.adapters.morai.conventions import KMH, TOP_ACCELERATION, Longitudinal, read_enum
from carla_bridge.common.bounds import clamp, within
from carla_bridge.convert.geometry import require_finite


class MoraiCommand(pedals.PedalCommand):
    """A PedalCommand read from a CtrlCmd. In both, steering is positive to the right."""

    @classmethod
    def of(cls, command: CtrlCmd) -> "MoraiCommand":
        """Return the command in a CtrlCmd, from the fields that its longl_cmd_type uses."""
        command_type = read_enum(Longitudinal, command.longl_cmd_type, "longl_cmd_type")
        for name in ("accel", "brake", "front_steer", "rear_steer", "velocity", "acceleration"):
            require_finite(name, getattr(command, name))
        steer = within(command.front_steer, 1.0)
        if command_type is Longitudinal.VELOCITY:
            return cls(steer, speed=clamp(command.velocity / KMH, 0.0, TOP_SPEED))
        if command_type is Longitudinal.ACCELERATION:
            return cls(steer, acceleration=within(command.acceleration, TOP_ACCELERATION))
        return cls(steer, clamp(command.accel, 0.0, 1.0), clamp(command.brake, 0.0, 1.0))
