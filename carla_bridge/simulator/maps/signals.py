"""Where each traffic light stands, where its traffic stops, and whom it takes turns with."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from carla_bridge.simulator.maps.surface import PAINT_HEIGHT, WHITE_LINE
from carla_bridge.simulator.maps.survey import Lane, LaneKey, Reference
from carla_bridge.simulator.pose import Array, Pose, as_vector
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Part

_TRIGGER_SETBACK, _TRIGGER_REACH = 3.0, 2.0
_LINE_WIDTH = 0.4


@dataclass(frozen=True)
class Signal:
    """As in CARLA's towns, its x axis points across the road and its lamps face along y."""

    id: str
    group: str
    controller: str
    pose: Pose
    trigger: Box
    """In the signal's own axes."""
    hangs: bool
    """Whether it is above the roadway, where no pole can stand."""
    stops: dict[Lane, float]
    """The distance along each lane at which traffic stops."""


def signals(references: Sequence[Reference], lanes: Mapping[LaneKey, Lane]) -> list[Signal]:
    """Make one signal of all the references to it, in the order of their ids."""
    feeders = defaultdict(list)
    for lane in lanes.values():
        for key in lane.successors:
            feeders[key].append(lane)
    by_signal = defaultdict(list)
    for reference in sorted(references):
        by_signal[reference.signal].append(reference)
    roadway = np.concatenate(
        [np.column_stack([each.centre, each.width]) for each in lanes.values()]
    )
    return [_signal(own, lanes, feeders, roadway) for own in by_signal.values()]


def _stop(lane: Lane, s: float, feeders: Mapping[LaneKey, list[Lane]]) -> tuple[Lane, float]:
    """Traffic waits in front of a junction, also for a signal that is recorded inside it."""
    if lane.junction is None:
        return lane, float(lane.length * np.clip((s - lane.s[0]) / (lane.s[-1] - lane.s[0]), 0, 1))
    passed = {lane}
    while lane.junction is not None and feeders[lane.key] and feeders[lane.key][0] not in passed:
        lane = feeders[lane.key][0]
        passed.add(lane)
    return lane, lane.length if lane.junction is None else 0.0


def _approach(lane: Lane) -> tuple[int, bool]:
    road, _, lane_id = lane.key
    return road, lane_id > 0


def _junction_ahead(lane: Lane, lanes: Mapping[LaneKey, Lane]) -> int | None:
    for _ in range(4):  # A road's last sections can be very short.
        following = [lanes[key] for key in lane.successors if key in lanes]
        if lane.junction is not None or not following:
            break
        lane = following[0]
    return lane.junction


def _signal(
    references: Sequence[Reference],
    lanes: Mapping[LaneKey, Lane],
    feeders: Mapping[LaneKey, list[Lane]],
    roadway: Array,
) -> Signal:
    name, controller, (x, y, _), *_ = references[0]
    named = [_stop(lanes[each.lane], each.s, feeders) for each in references]
    # A light faces one way. Some files also name it on a lane that leaves the junction there.
    approach = statistics.mode(_approach(lane) for lane, _ in named)
    stops = {lane: distance for lane, distance in named if _approach(lane) == approach}
    main = next(iter(stops))
    point, yaw = main.place(stops[main])
    pose = Pose((x, y, float(point[2])), (0.0, (yaw + 270) % 360 - 180, 0.0))
    ends = np.concatenate([pose.to_local(_across(*stop)) for stop in stops.items()])
    low, high = ends.min(axis=0), ends.max(axis=0)
    centre = (low + high) / 2 + (0, _TRIGGER_SETBACK, 1)
    trigger = Box(as_vector(centre), (float(high[0] - low[0]) / 2, _TRIGGER_REACH, 1.0))
    junction = _junction_ahead(main, lanes)
    group = f"controller {controller}" if junction is None else f"junction {junction}"
    hangs = (np.linalg.norm(roadway[:, :3] - pose.position, axis=1) < roadway[:, 3] / 2 + 0.2).any()
    return Signal(name, group, controller, pose, trigger, bool(hangs), stops)


def _across(lane: Lane, distance: float) -> Array:
    point, yaw = lane.place(distance)
    half = np.interp(distance, lane.along, lane.width) / 2
    return Pose(as_vector(point), (0.0, yaw, 0.0)).to_world(np.array([[0, -half, 0], [0, half, 0]]))


def stop_lines(found: Sequence[Signal]) -> Iterator[tuple[Part, Array]]:
    """Paint a line across each governed lane; with it come points along it."""
    for signal in found:
        for lane, distance in signal.stops.items():
            near, far = (
                _across(lane, at) + PAINT_HEIGHT for at in (distance - _LINE_WIDTH, distance)
            )
            left, right = (near + far) / 2
            yield Part(WHITE_LINE, shapes.ribbon(far, near)), shapes.dotted(left, right, 0.1)
