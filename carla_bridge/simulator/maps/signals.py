"""The pose and trigger volume of each traffic light, and the stop lines of its lanes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from carla_bridge.opendrive import signals as opendrive
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.strips import PAINT_HEIGHT, ribbon
from carla_bridge.simulator.maps.surface import WHITE_LINE
from carla_bridge.simulator.pose import Array, Pose, as_vector
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Part

_TRIGGER_SETBACK, _TRIGGER_REACH = 3.0, 2.0
_LINE_WIDTH = 0.4
_HANGING_MARGIN = 0.2


@dataclass(frozen=True)
class Signal:
    """A traffic light's placement on the map.

    As in CARLA's towns, its x axis points across the road and its lamps face along y.
    """

    id: str
    group: str
    controller: str
    pose: Pose
    trigger: Box
    """The trigger volume, in the signal's own axes."""
    hangs: bool
    """Whether it is above the roadway, where no pole can stand."""
    stops: dict[Lane, float]
    """The distance along each lane at which traffic stops."""


def signals(found: Sequence[opendrive.Signal], lanes: Iterable[Lane]) -> list[Signal]:
    """Return the map's traffic lights, each with a pose and a trigger volume."""
    roadway = np.concatenate([np.column_stack([each.centre, each.width]) for each in lanes])
    axis = int(np.ptp(roadway[:, :2], axis=0).argmax())
    roadway = roadway[roadway[:, axis].argsort()]
    along, reach = roadway[:, axis].copy(), roadway[:, 3].max() / 2 + _HANGING_MARGIN
    bounds = (along.searchsorted(each.position[axis] + np.array([-reach, reach])) for each in found)
    return [_signal(each, roadway[slice(*near)]) for each, near in zip(found, bounds, strict=True)]


def _signal(found: opendrive.Signal, roadway: Array) -> Signal:
    """Place a signal. roadway has the centre and the width of the lanes' samples near it."""
    name, group, controller, (x, y, _), stops = found[:5]
    main = next(iter(stops))
    point, yaw = main.pose_at(stops[main])
    pose = Pose((x, y, float(point[2])), (0.0, (yaw + 270) % 360 - 180, 0.0))
    ends = np.concatenate([pose.to_local(_across(*stop)) for stop in stops.items()])
    low, high = ends.min(axis=0), ends.max(axis=0)
    centre = (low + high) / 2 + (0, _TRIGGER_SETBACK, 1)
    trigger = Box(as_vector(centre), (float(high[0] - low[0]) / 2, _TRIGGER_REACH, 1.0))
    distances = np.linalg.norm(roadway[:, :3] - pose.position, axis=1)
    hangs = (distances < roadway[:, 3] / 2 + _HANGING_MARGIN).any()
    return Signal(name, group, controller, pose, trigger, bool(hangs), stops)


def _across(lane: Lane, distance: float) -> Array:
    point, yaw = lane.pose_at(distance)
    half = np.interp(distance, lane.along, lane.width) / 2
    return Pose(as_vector(point), (0.0, yaw, 0.0)).to_world(np.array([[0, -half, 0], [0, half, 0]]))


def stop_lines(found: Sequence[Signal]) -> Iterator[Part]:
    """Yield a painted stop line across each lane that a signal controls."""
    for signal in found:
        for lane, distance in signal.stops.items():
            near, far = (
                _across(lane, at) + PAINT_HEIGHT for at in (distance - _LINE_WIDTH, distance)
            )
            yield Part(WHITE_LINE, ribbon(far, near))
