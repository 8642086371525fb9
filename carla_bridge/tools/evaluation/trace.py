"""The data types that describe a drive and its road, as plain values in ROS axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from carla_bridge.opendrive.route import Array, Route
from carla_bridge.tools.driving.boxes import Box

Point = tuple[float, float, float]

_SUMMARIES = {
    "collisions_pedestrian": "hit a pedestrian",
    "collisions_vehicle": "hit a vehicle",
    "collisions_layout": "hit something static",
    "red_light": "ran a red light",
    "stop_infraction": "ran a stop sign",
    "outside_route_lanes": "left its lanes",
    "route_dev": "left the route",
    "vehicle_blocked": "got blocked",
    "route_timeout": "ran out of time",
}


class Sample(NamedTuple):
    """The state of the ego and its surroundings in one frame.

    place is the position of the ego's origin. speed is negative in reverse.
    """

    seconds: float
    place: Point
    speed: float
    ego: Box
    others: Sequence[Box] = ()
    red: frozenset[int] = frozenset()
    """The ids of the lights that are red."""
    yellow: frozenset[int] = frozenset()
    green: frozenset[int] = frozenset()
    other_ids: Sequence[int] = ()
    """The actor id of each of others."""


class Collision(NamedTuple):
    """A contact of the ego. kind is "pedestrian", "vehicle" or "layout" (anything static)."""

    seconds: float
    other_id: int
    kind: str


class StopLine(NamedTuple):
    """A stop line across a lane. heading is the lane's direction of travel."""

    middle: Point
    heading: float
    width: float


@dataclass(frozen=True)
class Course:
    """A route with the rules that apply on it: speed limits, stop lines and lanes."""

    route: Route
    limits: Array
    """The speed limit at each of the route's points, in m/s."""
    lights: Mapping[int, Sequence[StopLine]] = field(default_factory=dict)
    stops: Sequence[StopLine] = ()
    is_in_lane: Callable[[Point, float], bool] = lambda place, heading: True


class Infraction(NamedTuple):
    """A driving error. key is the Leaderboard's name for its type, and place is its position."""

    key: str
    seconds: float
    place: Point
    what: str
    other_id: int = 0
    """The actor that the ego hit, if it hit one."""

    @property
    def summary(self) -> str:
        """What the ego did, in a few words that can follow "Failed: "."""
        return _SUMMARIES.get(self.key, self.what)

    @property
    def message(self) -> str:
        """The sentence that describes this infraction in the reports."""
        x, y, z = self.place
        return f"{self.what} at (x={x:.1f}, y={y:.1f}, z={z:.1f}) after {self.seconds:.2f} s"
