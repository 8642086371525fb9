"""Puts the traffic on the map and keeps it going."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable

from carla_bridge.common.errors import UserError
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.actors.traffic_light import TrafficLight
from carla_bridge.simulator.actors.vehicle import SPEED_LIMIT, Vehicle
from carla_bridge.simulator.catalogue import VEHICLES
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.space import Space
from carla_bridge.simulator.traffic.driver import Driver
from carla_bridge.simulator.traffic.junctions import Junctions
from carla_bridge.simulator.traffic.lookout import look_ahead
from carla_bridge.simulator.traffic.route import Network, Route, Stop
from carla_bridge.simulator.traffic.zipper import Zipper
from carla_bridge.simulator.wire import CallError

_MODELS = [
    type_id
    for type_id, model in VEHICLES.items()
    if model.base_type in ("car", "van") and model.length <= 5.05 and model.width <= 2.05
]
_NARROWEST = min(_MODELS, key=lambda type_id: VEHICLES[type_id].width)
_KEPT_FREE = 10
_STUCK_SECONDS = 30.0
_ENTRY_ROOM = 20.0
_LONGEST_SLICE = 0.1


class Fleet:
    """A vehicle at a dead end, or held up inside a junction, starts again elsewhere."""

    def __init__(
        self,
        road_map: RoadMap,
        space: Space,
        lights: Iterable[TrafficLight],
        spawn: Callable[[str, dict[str, str], Pose], Actor],
        count: int,
        seed: int,
    ) -> None:
        self._map, self._space, self._spawn = road_map, space, spawn
        self._chance = random.Random(seed)
        self._junctions = Junctions()
        self._zipper = Zipper(road_map.merges)
        self._drivers: list[Driver] = []
        stops = defaultdict(list)
        for light in lights:
            for lane, at in light.signal.stops.items():
                stops[lane].append(Stop(at, light))
        ordered = {lane: sorted(own, key=lambda stop: stop.at) for lane, own in stops.items()}
        self._network = Network(road_map.lanes, ordered)
        total = len(road_map.spawn_places)
        self._places = range(min(_KEPT_FREE, math.ceil(total / 4)), total)
        for place in self._chance.sample(self._places, len(self._places)):
            if len(self._drivers) < count:
                self._add(place)
        if len(self._drivers) < count:
            raise UserError(
                f"the map {road_map.name} has room for {len(self._drivers)} vehicles of traffic, "
                f"not {count}; lower --traffic"
            )
        self.look()

    def drive(self, step: float) -> None:
        """Advance the vehicles that no client has taken over or destroyed."""
        self._drivers = [driver for driver in self._drivers if driver.vehicle.in_traffic]
        if not self._drivers:
            return
        strangers = [body for body in self._bodies() if not body.in_traffic]
        slices = math.ceil(step / _LONGEST_SLICE - 1e-6)
        for number in range(slices):
            if number:
                self.look()
            for driver, limit in self._junctions.regulate(self._drivers, strangers).items():
                driver.advance(min(limit, driver.route.end), step / slices)
        for index, driver in enumerate(self._drivers):
            if driver.standing and _is_lost(driver):
                self._drivers[index] = self._restarted(driver)

    def look(self) -> None:
        """Have the drivers see what is in their way, which their next advance goes by."""
        if self._drivers:
            bodies = self._bodies()
            look_ahead(self._drivers, bodies)
            self._zipper.arrange(self._drivers, bodies)

    def _bodies(self) -> list[Body]:
        bodies = self._space.bodies.values()
        return [body for body in bodies if body.collides or body.in_traffic]

    def _add(self, place: int) -> None:
        room = self._map.spawn_places[place][0].width.max() - 0.5
        fitting = [each for each in _MODELS if VEHICLES[each].width <= room] or [_NARROWEST]
        pose = self._map.spawn_points[place]
        try:
            vehicle = self._spawn(self._chance.choice(fitting), {}, pose)
        except CallError:  # Lanes can lie closer together than two cars are wide.
            return
        assert isinstance(vehicle, Vehicle)
        self._drivers.append(self._driver(vehicle, place))

    def _driver(self, vehicle: Vehicle, place: int) -> Driver:
        lane, distance = self._map.spawn_places[place]
        cruise = SPEED_LIMIT / 3.6 * self._chance.uniform(0.85, 1.0)
        return Driver(vehicle, Route(self._network, lane, self._chance), distance, cruise)

    def _restarted(self, driver: Driver) -> Driver:
        place = self._chance.choice(self._places)
        point = self._map.spawn_points[place].xyz
        bodies = self._space.bodies.values()
        if any(
            math.dist(body.local.xyz, point) < _ENTRY_ROOM / (2 if body.in_traffic else 1)
            for body in bodies
        ):
            return driver
        return self._driver(driver.vehicle, place)


def _is_lost(driver: Driver) -> bool:
    if driver.route.is_dead_end and driver.route.end - driver.front < 3:
        return True
    inside = bool(driver.granted) and driver.granted[0].start < driver.front
    return inside and driver.standing > _STUCK_SECONDS
