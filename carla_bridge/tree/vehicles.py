"""Vehicles, and the egos among them."""

from carla_msgs.msg import CarlaEgoVehicleInfo, CarlaEgoVehicleStatus

from carla_bridge.convert import vehicle
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.controls import Controls
from carla_bridge.tree.crowd import Body
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.pseudo import EGO_DEFAULTS, add_defaults


class Vehicle(Body):
    """Appears in the lists of objects and markers, and has no topics of its own."""


class EgoVehicle(Vehicle):
    """A vehicle that reports its state and obeys commands."""

    colour = (0.0, 1.0, 0.0)

    def advertise(self) -> None:
        self._status = self.topic("vehicle_status", CarlaEgoVehicleStatus)
        self._info = self.topic("vehicle_info", CarlaEgoVehicleInfo, LATCHED)
        self._introduced = False
        self.controls = self.add(Controls(self))
        add_defaults(self, EGO_DEFAULTS)

    def publish(self, frame: Frame) -> None:
        if self._status.wanted:
            header = frame.header(self.context.map_frame)
            self._status.put(
                vehicle.to_status(frame.motion(self.id), self.actor.get_control(), header)
            )
        if not self._introduced:
            self._introduced = True
            self._info.put(vehicle.to_info(self.actor, self.actor.get_physics_control()))
