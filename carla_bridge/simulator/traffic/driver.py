"""The driver of one built-in vehicle: its route, its junction grants and its stop lines."""

import math

from carla_bridge import deprecated
from carla_bridge.simulator.actors.meshes import BRAKE_LAMPS
from carla_bridge.simulator.actors.traffic_light import Colour
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.pose import Array, Motion, Pose
from carla_bridge.simulator.traffic.route import Crossing, Route
from carla_bridge.simulator.traffic.table import FIRM_BRAKING, LOOKAHEAD_METRES

PATH_METRES = 128
_BEHIND, _REFILL_AFTER = 8, 64
_AT_THE_LINE, _HALT_SECONDS = 3.0, 1.0
_RED, _YELLOW = Colour.RED, Colour.YELLOW  # Looking up an enum's member is slow.


class Driver:
    """The driver of one vehicle of the built-in traffic.

    front, speed, gap and lead_speed are copied from its row of the table (see table.ROW), for the
    rules that run in Python. granted lists the junction crossings that it may enter.
    """

    def __init__(self, vehicle: Vehicle, route: Route) -> None:
        self.vehicle, self.route = vehicle, route
        self.granted: list[Crossing] = []
        self.front = self.speed = self.gap = self.lead_speed = 0.0
        """front is the distance of the front bumper along the route."""
        self._halted = self.refill_at = 0.0
        """refill_at is the distance along the route at which refill_path has to be called."""

    def refill_path(self, row: Array, way: Array) -> None:
        """Extend the route, and copy its next PATH_METRES into way, the driver's path."""
        self.route.plan(distance := float(row["distance"]))
        row["first"], way[:] = self.route.path_from(int(distance) - _BEHIND, PATH_METRES)
        self.refill_at = min(self.route.plan_at, distance + _REFILL_AFTER)

    def can_stop_before(self, at: float) -> bool:
        """Return True if firm braking can stop the vehicle before this distance on the route."""
        return self.speed**2 <= 2 * FIRM_BRAKING * (at - self.front)

    def next_stop_line(self) -> float:
        """Return the distance on the route at which a light or sign stops it, or infinity."""
        stops, front = self.route.stops, self.front
        while stops and stops[0].at < front:
            stops.popleft()
        for at, light in stops:
            if at > front + LOOKAHEAD_METRES:
                break
            if (
                not light
                or light.colour is _RED
                or (light.colour is _YELLOW and self.can_stop_before(at))
            ):
                return at
        return math.inf

    def wait_at_stop_sign(self, step: float) -> None:
        """Count a step at rest. After a long enough wait at a stop sign, the driver may go on."""
        stops = self.route.stops
        if stops and not stops[0].light and stops[0].at - self.front < _AT_THE_LINE:
            self._halted += step
            if self._halted >= _HALT_SECONDS:
                self._halted = 0.0
                stops.popleft()

    def update_vehicle(self, shown: list[float]) -> None:
        """Set the vehicle's pose, motion and controls from the "shown" field of its row."""
        x, y, z, pitch, yaw, vx, vy, vz, turn, ax, ay, az, yaw_accel, throttle, steer, brake = shown
        vehicle = self.vehicle
        vehicle.local = Pose((x, y, z), (pitch, yaw, 0.0))
        vehicle.motion = Motion((vx, vy, vz), (0.0, 0.0, turn), (ax, ay, az), (0.0, 0.0, yaw_accel))
        vehicle.control = Control(throttle, steer, brake)
        vehicle.lamps = vehicle.lamps & ~BRAKE_LAMPS | (BRAKE_LAMPS if brake > 0.05 else 0)


deprecated.forward_old_names(__name__)
