"""Pedestrians."""

import carla
from carla_msgs.msg import CarlaWalkerControl

from carla_bridge.convert.commands import from_walker_control
from carla_bridge.tree.crowd import Body


class Walker(Body):
    """Walks where it is told."""

    colour = (0.0, 0.0, 1.0)

    def advertise(self) -> None:
        self.subscribe("walker_control_cmd", CarlaWalkerControl, self._on_command)

    def _on_command(self, message: CarlaWalkerControl) -> None:
        # apply_control would drop a value equal to its last, whoever has steered in between.
        command = carla.command.ApplyWalkerControl(self.id, from_walker_control(message))
        self.context.client.apply_batch([command])
