"""Builds everything that the simulator needs from one OpenDRIVE map."""

import logging
from functools import cached_property
from pathlib import Path

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.common.documents.reading import read_map
from carla_bridge.common.errors import UserError
from carla_bridge.common.progress import showing_progress
from carla_bridge.opendrive import merges
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.isolation import repair_and_sample_safely
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.signals import Signal
from carla_bridge.opendrive.signs import SignType, find_signs
from carla_bridge.opendrive.speed_limits import SpeedLimits
from carla_bridge.simulator.maps import signals, signs, surface, town
from carla_bridge.simulator.maps.furniture import STEEL
from carla_bridge.simulator.maps.navigation import MeshFile, mesh_file
from carla_bridge.simulator.maps.roadside import Fixture, Roadside
from carla_bridge.simulator.maps.walkways import WalkwayTile, walkways
from carla_bridge.simulator.pose import ZERO, Pose
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh, Part
from carla_bridge.simulator.scene.shapes import cuboid
from carla_bridge.simulator.scene.view import Scenery
from carla_bridge.simulator.wire import Tag

POLE_RADIUS, POLE_HEIGHT = 0.07, 2.8
_TILE = 16.0
_SPAWN_SPACING, _SPAWN_MARGIN, _SPAWN_HEIGHT = 18.0, 8.0, 0.3

log = logging.getLogger(__name__)


class RoadMap:
    """A map's lanes, signals, ground and scenery.

    It holds nothing that an episode changes, so episodes can share it.
    """

    def __init__(self, name: str, opendrive: str) -> None:
        self.name = name
        with showing_progress(log.warning, lambda: f"Preparing the map {name}"):
            try:
                self.opendrive, found = repair_and_sample_safely(
                    opendrive, lambda change: log.warning(f"{name}: {change}")
                )
            except UserError as error:
                raise UserError(f"{name} is not a usable OpenDRIVE map: {error}") from None
            self._build(*found)

    def _build(self, lanes: list[Lane], lights: list[Signal]) -> None:
        self.parsed = carla.Map(self.name, self.opendrive)
        self.lanes = {lane.key: lane for lane in lanes if lane.type == "Driving"}
        self.signals = signals.signals(lights, self.lanes.values())
        found = find_signs(self.parsed, self.lanes)
        self.signs = signs.posts(found, self.lanes.values())
        self.limits = SpeedLimits(Document(self.opendrive).root, self.lanes, found)
        self._all_lanes = lanes
        self.merges = merges.reroute(self.lanes)
        self.spawn_lane_positions = _spawn_lane_positions(list(self.lanes.values()))

        ground, roadside = surface.ground(lanes), Roadside(lanes)
        stop_signs = [signal for sign, signal in self.signs if sign.kind is SignType.STOP]
        lines = [*surface.markings(lanes), *signals.stop_lines([*self.signals, *stop_signs])]
        standing = [post for post in self.signs if not post.signal.hangs]
        poles = [_pole(post.signal) for post in standing]
        furniture = [part for post in standing for part in signs.plate(post, POLE_HEIGHT)]
        furniture += [Part(STEEL, box.pose.to_world(cuboid(ZERO, box.extent))) for _, box in poles]
        self.ground = Mesh.of(ground, tile=_TILE)
        self.scenery = Scenery(Mesh.of([*ground, *lines, *roadside.parts, *furniture], tile=_TILE))
        poles += [_pole(each) for each in self.signals if not each.hangs]
        self.fixtures = roadside.fixtures + poles

    @classmethod
    def from_file(cls, path: Path) -> "RoadMap":
        """Load an OpenDRIVE file."""
        opendrive = read_map(path)
        try:
            return cls(path.stem, opendrive)
        except UserError as error:
            raise UserError(f"{path}: {error}") from None

    @classmethod
    def default(cls) -> "RoadMap":
        """Return the built-in town, which needs no file."""
        return cls(town.NAME, town.opendrive())

    @cached_property
    def walkways(self) -> list[WalkwayTile]:
        """The sidewalk and crossing tiles on which pedestrians walk."""
        return walkways(self._all_lanes)

    @cached_property
    def navigation(self) -> MeshFile | None:
        """The walkways as a mesh file for the client's walker AI, or None if there are none."""
        return mesh_file(self.walkways) if self.walkways else None

    @cached_property
    def spawn_points(self) -> list[Pose]:
        """The spawn points that clients are offered, slightly above the road."""
        points = []
        for lane, distance in self.spawn_lane_positions:
            (x, y, z), yaw = lane.pose_at(distance)
            rise = lane.pose_at(distance + 0.5)[0][2] - lane.pose_at(distance - 0.5)[0][2]
            pitch = float(np.degrees(np.arcsin(np.clip(rise, -1, 1))))
            points.append(Pose((float(x), float(y), float(z) + _SPAWN_HEIGHT), (pitch, yaw, 0.0)))
        return points


def _spawn_lane_positions(lanes: list[Lane]) -> list[tuple[Lane, float]]:
    """Return each lane and distance along it that is wide enough for spawning a car.

    Junctions and the ends of lanes are left out.
    """
    positions = [
        (lane, distance)
        for lane in lanes
        if lane.junction is None
        for distance in np.arange(
            _SPAWN_MARGIN, lane.length - _SPAWN_MARGIN, _SPAWN_SPACING
        ).tolist()
        if _has_room(lane, distance)
    ]
    longest = max(lanes, key=lambda lane: lane.length)
    return positions or [(longest, longest.length / 2)]


def _has_room(lane: Lane, distance: float) -> bool:
    at = np.searchsorted(lane.along, distance)
    return bool(lane.width[at] >= 1.9 and lane.merge_fraction[at] < 0.01)


def _pole(signal: signals.Signal) -> Fixture:
    centre = signal.pose.shifted((0.0, 0.0, POLE_HEIGHT / 2)).xyz
    return Fixture(
        Tag.POLE, Box(centre, (POLE_RADIUS, POLE_RADIUS, POLE_HEIGHT / 2), signal.pose.angles[1])
    )


deprecated.forward_old_names(__name__)
