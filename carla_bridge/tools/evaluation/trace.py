"""What is known of a drive and of its road, as plain values in ROS axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from carla_bridge.opendrive.route import Array, Route
from carla_bridge.tools.driving.boxes import Box

Point = tuple[float, float, float]


class Sample(NamedTuple):
    """One frame. The ego's place is its origin, and its speed is negative in reverse."""

    seconds: float
    place: Point
    speed: float
    ego: Box
    others: Sequence[Box] = ()
    red: frozenset[int] = frozenset()
    """The ids of the lights that are red."""


class Collision(NamedTuple):
    """A contact with a pedestrian, a vehicle, or the layout."""

    seconds: float
    other_id: int
    kind: str


class StopLine(NamedTuple):
    """A line across a lane, and the way in which that lane is driven."""

    middle: Point
    heading: float
    width: float


@dataclass(frozen=True)
class Course:
    """The route and the road."""

    route: Route
    limits: Array
    """In m/s, at each of the route's points."""
    lights: Mapping[int, Sequence[StopLine]] = field(default_factory=dict)
    stops: Sequence[StopLine] = ()
    is_in_lane: Callable[[Point, float], bool] = lambda place, heading: True


class Infraction(NamedTuple):
    """Something that went wrong, under the Leaderboard's key."""

    key: str
    seconds: float
    place: Point
    what: str

    @property
    def message(self) -> str:
        """The sentence for the reports."""
        x, y, z = self.place
        return f"{self.what} at (x={x:.1f}, y={y:.1f}, z={z:.1f}) after {self.seconds:.2f} s"
