"""The topic /ego_vehicle_status and the service /vehicle_spec."""

import math
from collections.abc import Mapping
from dataclasses import replace

import carla
import numpy as np
from morai_ros2_msgs import msg, srv

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.adapters.morai import conventions
from carla_bridge.adapters.morai.ego import MoraiEgo
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.convert import axes, bodies
from carla_bridge.convert.geometry import InvalidValueError, to_vector
from carla_bridge.opendrive import queries
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle

_WHEELS = ("fl", "fr", "rl", "rr")


class Status(EndpointGroup):
    """The publisher of the first ego's status, and the service for any vehicle's dimensions.

    Fields that cannot be measured keep their default of zero.
    """

    def __init__(
        self, parent: Parent, egos: EgoRegistry, road_map: Map, actors: Mapping[int, Actor]
    ) -> None:
        super().__init__(parent, egos)
        self._map, self._actors = road_map, actors

    def advertise(self) -> None:
        self._statuses = self.topic("/ego_vehicle_status", msg.EgoVehicleStatus)
        self._has_telemetry = hasattr(carla.Vehicle, "get_telemetry_data")
        self.serve("/vehicle_spec", srv.VehicleSpec, self._spec, lambda _: msg.VehicleSpec())

    def publish(self, frame: Frame) -> None:
        if self._statuses.wanted and (morai_ego := self.egos.first(frame)):
            self._statuses.put(self._status(morai_ego, frame))

    def _status(self, morai_ego: MoraiEgo, frame: Frame) -> msg.EgoVehicleStatus:
        actor, motion = morai_ego.ego.actor, frame.motion(morai_ego.ego.id)
        pose, control = morai_ego.pose(frame), actor.get_control()
        velocity, angular_velocity = morai_ego.twist(frame)
        status = msg.EgoVehicleStatus(
            header=self.header(),
            unique_id=actor.id,
            acceleration=to_vector(motion.acceleration @ pose.rotation),
            position=to_vector(pose.position),
            angular_velocity=to_vector(np.degrees(angular_velocity)),
            heading=pose.to_degrees()[5],
            accel=control.throttle,
            brake=control.brake,
        )
        if morai_ego.ghost:
            status.velocity.x = morai_ego.ghost.speed
            status.front_steer_angle = morai_ego.ghost.steer_angle
        else:
            status.velocity = to_vector(velocity)
            status.front_steer_angle = morai_ego.wheel_degrees()
            for name, wheel in zip(_WHEELS, self._wheels(actor), strict=False):
                setattr(status, f"tire_lateral_force_{name}", axes.mirror_angle(wheel.lat_force))
                setattr(status, f"side_slip_angle_{name}", axes.mirror_angle(wheel.lat_slip))
        if lane := queries.nearest(self._map.carla_map, pose.position):
            left, right = queries.boundaries(lane, pose)
            status.distance_left_lane_boundary, status.distance_right_lane_boundary = left, right
            status.cross_track_error = conventions.cross_track_error(left, right)
        return status

    def _wheels(self, actor: carla.Vehicle) -> list["carla.WheelTelemetryData"]:
        try:
            if self._has_telemetry:
                return list(actor.get_telemetry_data().wheels)
        except RuntimeError:
            if self.context.is_lost():
                raise
            self._has_telemetry = False
        self.log.once("This server has no telemetry, so tyre forces and slip angles stay 0")
        return []

    def _spec(self, request: msg.VehicleSpecIndex) -> msg.VehicleSpec:
        number, frame = request.unique_id, self.context.frame
        vehicle = self._actors.get(number) if frame and number in frame.actors else None
        if number == conventions.FIRST_EGO or isinstance(vehicle, EgoVehicle):
            morai_ego = self.egos.find(number)
            return _to_spec(
                replace(morai_ego.chassis, max_steer=morai_ego.steering_range), morai_ego.ego.box
            )
        if not isinstance(vehicle, Vehicle):
            raise InvalidValueError(f"no vehicle has the id {number}")
        return _to_spec(Chassis.of(vehicle.actor, vehicle.origin), vehicle.box)


def _to_spec(chassis: Chassis, box: carla.BoundingBox) -> msg.VehicleSpec:
    size = bodies.size(box)
    spec = msg.VehicleSpec(size=to_vector(conventions.size(size)), wheel_base=chassis.wheel_base)
    spec.max_steering = math.degrees(chassis.max_steer)
    if chassis.wheel_base:
        tail = axes.vector(box.location)[0] - size[0] / 2
        spec.rear_overhang = float(chassis.rear_axle.position[0] - tail)
        spec.overhang = float(size[0] - chassis.wheel_base - spec.rear_overhang)
    return spec
