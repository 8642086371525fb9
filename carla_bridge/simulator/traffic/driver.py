"""One vehicle of the traffic: its route, its grants, and its row of the table."""

import math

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
_RED, _YELLOW = Colour.RED, Colour.YELLOW  # An enumeration's members are slow to look up.


class Driver:
    """Its numbers are copies of its row's, for the rules that decide case by case."""

    def __init__(self, vehicle: Vehicle, route: Route) -> None:
        self.vehicle, self.route = vehicle, route
        self.granted: list[Crossing] = []
        self.front = self.speed = self.gap = self.lead_speed = 0.0
        """front is where its front bumper is along the route."""
        self._halted = self.refill_at = 0.0
        """The distance at which its way has to be written anew."""

    def refill_path(self, row: Array, way: Array) -> None:
        """Plan on, and write the part of the route that comes next."""
        self.route.plan(distance := float(row["distance"]))
        row["first"], way[:] = self.route.path_from(int(distance) - _BEHIND, PATH_METRES)
        self.refill_at = min(self.route.plan_at, distance + _REFILL_AFTER)

    def can_stop_before(self, at: float) -> bool:
        """Tell whether firm braking would do."""
        return self.speed**2 <= 2 * FIRM_BRAKING * (at - self.front)

    def next_stop_line(self) -> float:
        """Return where a light or a sign tells it to stop; infinity if none does."""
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
        """Let time pass at rest, which serves a stop sign just ahead."""
        stops = self.route.stops
        if stops and not stops[0].light and stops[0].at - self.front < _AT_THE_LINE:
            self._halted += step
            if self._halted >= _HALT_SECONDS:
                self._halted = 0.0
                stops.popleft()

    def update_vehicle(self, shown: list[float]) -> None:
        """Give the vehicle the pose, the motion and the controls of its row."""
        x, y, z, pitch, yaw, vx, vy, vz, turn, ax, ay, az, spin_up, throttle, steer, brake = shown
        vehicle = self.vehicle
        vehicle.local = Pose((x, y, z), (pitch, yaw, 0.0))
        vehicle.motion = Motion((vx, vy, vz), (0.0, 0.0, turn), (ax, ay, az), (0.0, 0.0, spin_up))
        vehicle.control = Control(throttle, steer, brake)
        vehicle.lamps = vehicle.lamps & ~BRAKE_LAMPS | (BRAKE_LAMPS if brake > 0.05 else 0)
