"""Pedestrians, which CARLA calls walkers."""

import carla
from carla_msgs.msg import CarlaWalkerControl

from carla_bridge.convert.commands import from_walker_control
from carla_bridge.tree.actor import SpawnHints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.object_table import ListedActor
from carla_bridge.tree.server import Server


class Walker(ListedActor):
    """A pedestrian that is controlled through its walker_control_cmd topic."""

    colour = (0.0, 0.0, 1.0)

    def __init__(
        self, parent: Parent, actor: carla.Actor, hints: SpawnHints, server: Server
    ) -> None:
        super().__init__(parent, actor, hints)
        self._server = server

    def advertise(self) -> None:
        self.subscribe("walker_control_cmd", CarlaWalkerControl, self._on_command)

    def _on_command(self, message: CarlaWalkerControl) -> None:
        self._server.send(carla.command.ApplyWalkerControl(self.id, from_walker_control(message)))
