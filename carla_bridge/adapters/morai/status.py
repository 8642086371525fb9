"""/ego_vehicle_status and /vehicle_spec."""

import math
from collections.abc import Mapping
from dataclasses import replace

import carla
import numpy as np
from morai_ros2_msgs import msg, srv

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.adapters.morai import conventions
from carla_bridge.adapters.morai.ego import Cockpit
from carla_bridge.adapters.morai.ego_registry import Fleet
from carla_bridge.adapters.morai.endpoints import Endpoints
from carla_bridge.convert import axes, bodies
from carla_bridge.convert.geometry import InvalidValueError, to_vector
from carla_bridge.opendrive import queries
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle

_WHEELS = ("fl", "fr", "rl", "rr")


class Status(Endpoints):
    """Fields that cannot be measured keep their default of zero."""

    def __init__(
        self, parent: Parent, fleet: Fleet, road_map: Map, actors: Mapping[int, Actor]
    ) -> None:
        super().__init__(parent, fleet)
        self._map, self._actors = road_map, actors

    def advertise(self) -> None:
        self._statuses = self.topic("/ego_vehicle_status", msg.EgoVehicleStatus)
        self._has_telemetry = hasattr(carla.Vehicle, "get_telemetry_data")
        self.serve("/vehicle_spec", srv.VehicleSpec, self._spec, lambda _: msg.VehicleSpec())

    def publish(self, frame: Frame) -> None:
        if self._statuses.wanted and (cockpit := self.fleet.first(frame)):
            self._statuses.put(self._status(cockpit, frame))

    def _status(self, cockpit: Cockpit, frame: Frame) -> msg.EgoVehicleStatus:
        actor, motion = cockpit.ego.actor, frame.motion(cockpit.ego.id)
        pose, control = cockpit.pose(frame), actor.get_control()
        velocity, turning = cockpit.twist(frame)
        status = msg.EgoVehicleStatus(
            header=self.header(),
            unique_id=actor.id,
            acceleration=to_vector(motion.acceleration @ pose.rotation),
            position=to_vector(pose.position),
            angular_velocity=to_vector(np.degrees(turning)),
            heading=pose.to_degrees()[5],
            accel=control.throttle,
            brake=control.brake,
        )
        if cockpit.ghost:
            status.velocity.x = cockpit.ghost.speed
            status.front_steer_angle = cockpit.ghost.steer_angle
        else:
            status.velocity = to_vector(velocity)
            status.front_steer_angle = cockpit.wheel_degrees()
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
            if self.outlet.is_lost():
                raise
            self._has_telemetry = False
        self.log.once("This server has no telemetry, so tyre forces and slip angles stay 0")
        return []

    def _spec(self, request: msg.VehicleSpecIndex) -> msg.VehicleSpec:
        number, frame = request.unique_id, self.outlet.frame
        vehicle = self._actors.get(number) if frame and number in frame.actors else None
        if number == conventions.FIRST_EGO or isinstance(vehicle, EgoVehicle):
            cockpit = self.fleet.find(number)
            return _to_spec(
                replace(cockpit.chassis, max_steer=cockpit.steering_range), cockpit.ego.box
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
