"""Spawns the vehicles of --traffic and drives them."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.signs import SignType
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.actors.traffic_light import TrafficLight
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.catalogue import VEHICLES
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.physics_space import PhysicsSpace
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.substeps import count_substeps
from carla_bridge.simulator.traffic import table
from carla_bridge.simulator.traffic.driver import PATH_METRES, Driver
from carla_bridge.simulator.traffic.junctions import Junctions
from carla_bridge.simulator.traffic.lane_merge import LaneMerge
from carla_bridge.simulator.traffic.route import Network, Route, Stop
from carla_bridge.simulator.wire import CallError

_MODELS = [
    type_id
    for type_id, model in VEHICLES.items()
    if model.base_type in ("car", "van") and model.length <= 5.05 and model.width <= 2.05
]
_NARROWEST = min(_MODELS, key=lambda type_id: VEHICLES[type_id].width)
_RESERVED_SPAWN_POINTS = 10
_STUCK_SECONDS = 30.0
_SPAWN_CLEARANCE = 20.0


class VehicleTraffic:
    """The vehicles of the built-in traffic.

    A vehicle that reaches a dead end, or is stuck inside a junction, restarts elsewhere.
    """

    def __init__(
        self,
        road_map: RoadMap,
        space: PhysicsSpace,
        lights: Iterable[TrafficLight],
        spawn: Callable[[str, dict[str, str], Pose], Actor],
        count: int,
        seed: int,
        kept_free: tuple[float, float] | None = None,
    ) -> None:
        self._map, self._space, self._spawn = road_map, space, spawn
        self._rng = random.Random(seed)
        self._junctions = Junctions()
        self._lane_merge = LaneMerge(road_map.merges)
        self._drivers: list[Driver] = []
        self._network = _network(road_map, lights)
        capacity = min(count, len(road_map.spawn_lane_positions))
        self._rows, self._paths = (
            np.zeros(capacity, table.ROW),
            np.zeros((capacity, PATH_METRES, 4)),
        )
        total = len(road_map.spawn_lane_positions)
        self._spawn_indices = range(min(_RESERVED_SPAWN_POINTS, math.ceil(total / 4)), total)
        for spawn_index in self._rng.sample(self._spawn_indices, len(self._spawn_indices)):
            is_reserved = (
                kept_free
                and math.dist(road_map.spawn_points[spawn_index].xyz[:2], kept_free)
                < _SPAWN_CLEARANCE
            )
            if len(self._drivers) < count and not is_reserved:
                self._add(spawn_index)
        if len(self._drivers) < count:
            raise UserError(
                f"the map {road_map.name} has room for {len(self._drivers)} vehicles of traffic, "
                f"not {count}; lower --traffic"
            )
        self.look_ahead()

    def drive(self, step: float) -> None:
        """Advance the vehicles that no client has taken over or destroyed."""
        staying = [driver.vehicle.in_traffic for driver in self._drivers]
        if not all(staying):
            self._drivers = list(itertools.compress(self._drivers, staying))
            self._rows, self._paths = self._rows[staying], self._paths[staying]
        if not self._drivers:
            return
        bodies = self._space.bodies.values()
        client_bodies = [body for body in bodies if not body.in_traffic and body.is_avoided]
        substeps = count_substeps(step)
        for number in range(substeps):
            if number:
                self.look_ahead()
            self._advance(step / substeps, client_bodies)
        for index in np.flatnonzero(self._rows["standing"]).tolist():
            if _needs_restart(self._drivers[index], self._rows["standing"][index]):
                self._restart(index)

    def look_ahead(self) -> None:
        """Update the gap in front of each driver, which the next step uses."""
        if not self._drivers:
            return
        rows, bodies = self._rows, self._bodies()
        numbers = itertools.chain.from_iterable(
            (b.id, *b.local.xyz, b.local.angles[1], *b.box.extent[:2], *b.motion.velocity[:2])
            for b in bodies
        )
        table.look_ahead(rows, self._paths, np.fromiter(numbers, float).reshape(-1, 9))
        self._lane_merge.set_merging_gaps(rows, bodies)
        copies = (
            rows["distance"] + rows["half_length"],
            rows["speed"],
            rows["gap"],
            rows["lead_speed"],
        )
        for it, own in zip(self._drivers, np.column_stack(copies).tolist(), strict=True):
            it.front, it.speed, it.gap, it.lead_speed = own

    def _advance(self, step: float, client_bodies: list[Body]) -> None:
        rows, drivers = self._rows, self._drivers
        rows["line"], limits = self._junctions.regulate(drivers, client_bodies)
        rows["limit"] = np.minimum(limits, [driver.route.end for driver in drivers])
        table.advance(rows, self._paths, step, changed := np.empty(len(rows), bool))
        if self._map.signs:
            for index in np.flatnonzero((rows["speed"] == 0) & (rows["line"] < math.inf)).tolist():
                drivers[index].wait_at_stop_sign(step)
        updates = np.flatnonzero(changed).tolist(), rows["distance"][changed].tolist()
        for index, distance, shown in zip(*updates, rows["shown"][changed].tolist(), strict=True):
            drivers[index].update_vehicle(shown)
            if distance >= drivers[index].refill_at:
                drivers[index].refill_path(rows[index], self._paths[index])

    def _bodies(self) -> list[Body]:
        bodies = self._space.bodies.values()
        return [body for body in bodies if body.in_traffic or body.is_avoided]

    def _add(self, spawn_index: int) -> None:
        room = self._map.spawn_lane_positions[spawn_index][0].width.max() - 0.5
        fitting = [each for each in _MODELS if VEHICLES[each].width <= room] or [_NARROWEST]
        pose = self._map.spawn_points[spawn_index]
        try:
            vehicle = self._spawn(self._rng.choice(fitting), {}, pose)
        except CallError:  # Lanes can lie closer together than two cars are wide.
            return
        assert isinstance(vehicle, Vehicle)
        self._drivers.append(self._start(len(self._drivers), vehicle, spawn_index))

    def _start(self, index: int, vehicle: Vehicle, spawn_index: int) -> Driver:
        self._rows[index] = 0
        row = self._rows[index]
        lane, row["distance"] = self._map.spawn_lane_positions[spawn_index]
        row["id"], row["lock"] = vehicle.id, vehicle.chassis.front.lock or 1
        row["half_length"], row["half_width"], _ = vehicle.box.extent
        row["half_base"], row["merging_gap"] = vehicle.model.wheelbase / 2, math.inf
        driver = Driver(vehicle, Route(self._network, lane, self._rng))
        driver.refill_path(row, self._paths[index])
        table.set_pose(self._rows, self._paths, index)
        driver.update_vehicle(row["shown"].tolist())
        vehicle.in_traffic = vehicle.grounded = True
        return driver

    def _restart(self, index: int) -> None:
        spawn_index = self._rng.choice(self._spawn_indices)
        point = self._map.spawn_points[spawn_index].xyz
        bodies = self._space.bodies.values()
        if all(
            math.dist(body.local.xyz, point) >= _SPAWN_CLEARANCE / (2 if body.in_traffic else 1)
            for body in bodies
        ):
            self._drivers[index] = self._start(index, self._drivers[index].vehicle, spawn_index)


def _network(road_map: RoadMap, lights: Iterable[TrafficLight]) -> Network:
    stops, yields = defaultdict(list), dict[Lane, float]()
    for light in lights:
        for lane, at in light.signal.stops.items():
            stops[lane].append(Stop(at, light))
    for sign in (sign for sign, _ in road_map.signs if sign.kind is not SignType.SPEED_LIMIT):
        yields |= sign.stops
        for lane, at in sign.stops.items() if sign.kind is SignType.STOP else ():
            stops[lane].append(Stop(at, None))
    ordered = {lane: sorted(own, key=lambda stop: stop.at) for lane, own in stops.items()}
    return Network(road_map.lanes, ordered, yields, road_map.limits.along)


def _needs_restart(driver: Driver, standing: float) -> bool:
    if driver.route.is_dead_end and driver.route.end - driver.front < 3:
        return True
    inside = bool(driver.granted) and driver.granted[0].start < driver.front
    return inside and standing > _STUCK_SECONDS


deprecated.forward_old_names(__name__)
