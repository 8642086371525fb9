"""/ego_vehicle_status and /vehicle_spec."""

from dataclasses import replace

import carla
import numpy as np
from morai_ros2_msgs import msg, srv

from carla_bridge.convert import axes
from carla_bridge.convert.geometry import InvalidValueError, to_vector
from carla_bridge.morai import conventions, lanes
from carla_bridge.morai.chassis import Chassis
from carla_bridge.morai.cockpit import Cockpit
from carla_bridge.morai.endpoints import Endpoints
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle

_WHEELS = ("fl", "fr", "rl", "rr")
_FRONT = (carla.VehicleWheelLocation.FL_Wheel, carla.VehicleWheelLocation.FR_Wheel)


class Status(Endpoints):
    """Fields that cannot be measured keep their default of zero."""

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
        turning = motion.angular_velocity @ pose.rotation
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
            swing = np.cross(turning, cockpit.chassis.rear_axle.position)
            status.velocity = to_vector(motion.velocity @ pose.rotation + swing)
            status.front_steer_angle = sum(map(actor.get_wheel_steer_angle, _FRONT)) / 2
            for name, wheel in zip(_WHEELS, self._wheels(actor), strict=False):
                setattr(status, f"tire_lateral_force_{name}", axes.mirror_angle(wheel.lat_force))
                setattr(status, f"side_slip_angle_{name}", axes.mirror_angle(wheel.lat_slip))
        if lane := lanes.nearest(self.root.map.carla_map, pose.position):
            left, right = lanes.boundaries(lane, pose)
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
        vehicle = self.root.actors.get(number) if frame and number in frame.actors else None
        if number == conventions.FIRST_EGO or isinstance(vehicle, EgoVehicle):
            cockpit = self.fleet.find(number)
            return replace(cockpit.chassis, max_steer=cockpit.steering_range).spec(cockpit.ego.box)
        if not isinstance(vehicle, Vehicle):
            raise InvalidValueError(f"no vehicle has the id {number}")
        return Chassis.of(vehicle.actor, self.context.origin).spec(vehicle.box)
