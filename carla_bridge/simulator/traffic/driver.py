"""Moves one vehicle along its route, at a speed that suits what is ahead."""

import math

from carla_bridge.common.bounds import clamp, within
from carla_bridge.simulator.actors.looks import BRAKE_LAMPS
from carla_bridge.simulator.actors.traffic_light import Colour
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.pose import AT_REST, Motion, Pose
from carla_bridge.simulator.traffic.route import SIGHT, Crossing, Route

_ACCELERATION, _COMFORTABLE, _FIRM, _HARDEST = 2.0, 2.5, 4.0, 8.0  # m/s²
_STANDING_GAP, _HEADWAY = 2.0, 1.2
_LINE_GAP = 1.0


class Driver:
    """Follows the intelligent driver model, and never moves further than the way is clear."""

    def __init__(self, vehicle: Vehicle, route: Route, distance: float, cruise: float) -> None:
        self.vehicle, self.route, self.distance = vehicle, route, distance
        self.speed = 0.0
        self.cruise = cruise
        self.standing = 0.0
        """Seconds for which it has stood with no light to explain it."""
        self.granted: list[Crossing] = []
        self.gap, self.lead_speed = math.inf, 0.0
        """The room in front of its bumper, and how fast that room's end moves on."""
        self.merging = (math.inf, 0.0)
        """The same two for one who goes first at a merge, and may still be alongside."""
        route.plan(distance)
        vehicle.local, vehicle.motion = self._pose(), AT_REST
        vehicle.in_traffic = vehicle.grounded = True

    @property
    def front(self) -> float:
        """Where its front bumper is along the route."""
        return self.distance + self.vehicle.box.extent[0]

    def can_stop_before(self, at: float) -> bool:
        """Tell whether firm braking would do."""
        return self.speed**2 <= 2 * _FIRM * (at - self.front)

    def red_line(self) -> float:
        """Return where a light tells it to stop; infinity if none does."""
        stops, front = self.route.stops, self.front
        while stops and stops[0].at < front:
            stops.popleft()
        for at, light in stops:
            if at > front + SIGHT:
                break
            if light.colour is Colour.RED or (
                light.colour is Colour.YELLOW and self.can_stop_before(at)
            ):
                return at
        return math.inf

    def advance(self, stop_at: float, step: float) -> None:
        """Drive for a step, stopping short of a distance along the route."""
        to_line = stop_at - self.front - _LINE_GAP
        wanted = min(self.cruise, self.route.safe_speed(self.distance))
        crowding = max(
            self._crowding(self.gap, self.lead_speed), self._crowding(to_line + _STANDING_GAP, 0.0)
        )
        freely = _ACCELERATION * (1 - (self.speed / wanted) ** 4)
        yielding = max(-_COMFORTABLE, freely - _ACCELERATION * self._crowding(*self.merging))
        acceleration = max(-_HARDEST, min(freely - _ACCELERATION * crowding, yielding))
        room = max(0.0, min(self.gap - 0.3, to_line + _LINE_GAP / 2))
        speed = clamp(self.speed + acceleration * step, 0.0, room / step)
        if speed < 0.05 and acceleration < 0.2:
            speed = 0.0
        self.standing = 0.0 if speed or self.red_line() < math.inf else self.standing + step
        if speed or self.vehicle.motion is not AT_REST:
            self._move(speed, step)

    def _crowding(self, gap: float, lead_speed: float) -> float:
        closing = (
            self.speed * (self.speed - lead_speed) / (2 * math.sqrt(_ACCELERATION * _COMFORTABLE))
        )
        return ((_STANDING_GAP + max(0.0, self.speed * _HEADWAY + closing)) / max(gap, 0.1)) ** 2

    def _move(self, speed: float, step: float) -> None:
        vehicle, before = self.vehicle, self.vehicle.local
        acceleration, was_moving = (speed - self.speed) / step, self.speed > 0
        self.speed = speed
        self.distance += speed * step
        self.route.plan(self.distance)
        pose = vehicle.local = self._pose()
        (x, y, z), (x0, y0, z0) = pose.xyz, before.xyz
        yaw_rate = math.radians(math.remainder(pose.angles[1] - before.angles[1], 360)) / step
        motion = Motion(((x - x0) / step, (y - y0) / step, (z - z0) / step), (0.0, 0.0, yaw_rate))
        vehicle.motion = motion.after(vehicle.motion, step) if speed or was_moving else AT_REST
        # The controls are those that would explain the motion.
        steer = math.atan2(yaw_rate * vehicle.model.wheelbase, speed) / (
            vehicle.chassis.front.lock or 1
        )
        brake = clamp(-acceleration / _HARDEST, 0.0, 1.0) if speed else 1.0
        vehicle.control = Control(clamp(acceleration / _FIRM, 0.0, 1.0), within(steer, 1.0), brake)
        vehicle.lamps = vehicle.lamps & ~BRAKE_LAMPS | (BRAKE_LAMPS if brake > 0.05 else 0)

    def _pose(self) -> Pose:
        """Both axles are on the middle of the lane."""
        half = self.vehicle.model.wheelbase / 2
        (x0, y0, z0), (x1, y1, z1) = (
            self.route.point(self.distance - half),
            self.route.point(self.distance + half),
        )
        pitch, yaw = math.atan2(z1 - z0, math.hypot(x1 - x0, y1 - y0)), math.atan2(y1 - y0, x1 - x0)
        return Pose(
            ((x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2),
            (math.degrees(pitch), math.degrees(yaw), 0.0),
        )
