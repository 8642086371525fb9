"""Extracts the seconds around each infraction as compact data, which report.html plays.

A replay's axes are those of the ego at the infraction. Lengths are whole decimetres, angles are
whole degrees, and the speed and the controls are in hundredths. A list of values has one for each
of the replay's frames. It is cut off where the value stops changing.
"""

import bisect
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.opendrive.route import Array
from carla_bridge.tools.driving.boxes import OTHER_LEVEL_METRES, Box
from carla_bridge.tools.evaluation.progress import STANDSTILL_SPEED
from carla_bridge.tools.evaluation.trace import Course, Infraction, Sample, StopLine

BEFORE_SECONDS, AFTER_SECONDS = 6.0, 2.0
RADIUS = 50.0
"""A replay has everything within this many metres of the ego."""
MAX_BYTES = 130_000
"""The limit for all replays of one route. They get fewer frames if that makes them fit."""
FRAME_PERIODS = (0.05, 0.1, 0.25, 0.5, 1.0)
MAX_LOG_LINES, MAX_LINE_LENGTH = 12, 160

Replay = dict[str, Any]


class Drive(NamedTuple):
    """Everything about a drive from which its replays are made."""

    samples: Sequence[Sample]
    course: Course
    lanes: Sequence[tuple[float, list[list[float]]]]
    """The width and the centre line of each lane."""
    kinds: Mapping[int, str]
    """Whether each actor is a "vehicle" or a "pedestrian", by id."""
    names: Mapping[int, str]
    """The names of the hazards' actors, by id."""
    controls: Callable[[float, float], Mapping[float, tuple[float, float, float]]]
    """Returns the throttle, brake and steer between two times, by time."""
    log: Callable[[float, float], Sequence[tuple[float, str]]]
    """Returns the lines that the stack printed between two times, each with its time."""


def replays(drive: Drive, infractions: Sequence[Infraction]) -> list[Replay]:
    """Return a replay of each infraction, or of the first ones if not all fit into MAX_BYTES."""
    found: list[Replay] = []
    for period in FRAME_PERIODS:
        found, size = [], 0
        for infraction in infractions:
            replay = _replay(drive, infraction, period)
            if (size := size + len(to_json(replay))) > MAX_BYTES:
                break
            found.append(replay)
        else:
            break
    return found


def to_json(replay: Replay) -> str:
    """Return a replay as JSON that is safe inside a script element."""
    return json.dumps(replay, separators=(",", ":")).replace("<", "\\u003c")


def _replay(drive: Drive, infraction: Infraction, period: float) -> Replay:
    samples, times = drive.samples, [each.seconds for each in drive.samples]
    index = min(bisect.bisect_left(times, infraction.seconds), len(times) - 1)
    if infraction.key == "vehicle_blocked":  # What explains it is the moment when the ego stopped.
        while index and abs(samples[index - 1].speed) < STANDSTILL_SPEED:
            index -= 1
    step = times[1] - times[0] if times[1:] else period
    stride, moment = max(round(period / step), 1), times[index]
    first = bisect.bisect_left(times, moment - BEFORE_SECONDS - 1e-6)
    end = bisect.bisect_right(times, moment + AFTER_SECONDS + 1e-6)
    frames = samples[first + (index - first) % stride : end : stride]
    start, stop = frames[0].seconds, frames[-1].seconds
    origin = samples[index].ego
    path = np.array([each.place for each in frames])
    low, high = path[:, :2].min(axis=0) - RADIUS, path[:, :2].max(axis=0) + RADIUS
    controls = drive.controls(start, stop)
    replay = {
        "start": start,
        "step": round(stride * step, 4),
        "frames": len(frames),
        "moment": moment,
        "north": round(90 - math.degrees(origin.heading)),
        "ego": _track([each.ego for each in frames], origin),
        "actors": list(_actors(drive, frames, origin, infraction.other_id)),
        "lanes": [
            [round(width * 10), *_decimetres(part, origin)]
            for width, line in drive.lanes
            for part in _clipped(np.array(line), low, high)
        ],
        "route": [
            _decimetres(part, origin)
            for part in _clipped(drive.course.route.points[:, :2], low, high)
        ],
        "lights": [
            {"line": _ends(line, origin), "states": _states(light, frames)}
            for light, lines in drive.course.lights.items()
            for line in lines
            if _is_near(line, path)
        ],
        "stops": [_ends(line, origin) for line in drive.course.stops if _is_near(line, path)],
        "speed": _series([each.speed * 100 for each in frames]),
        "log": [
            [seconds, line[:MAX_LINE_LENGTH]]
            for seconds, line in _around(drive.log(start, stop), moment)
        ],
    }
    if known := sorted(controls):  # The config may have switched their topic off, or throttled it.
        latest = (max(bisect.bisect_right(known, each.seconds) - 1, 0) for each in frames)
        columns = np.array([controls[known[at]] for at in latest]).T * 100
        replay |= dict(zip(("throttle", "brake", "steer"), map(_series, columns), strict=True))
    return replay


def _actors(drive: Drive, frames: Sequence[Sample], origin: Box, hit: int) -> Iterator[Replay]:
    boxes: dict[int, dict[int, Box]] = {}
    near: dict[int, list[int]] = {}
    for number, sample in enumerate(frames):
        for actor_id, box in zip(sample.other_ids, sample.others, strict=True):
            boxes.setdefault(actor_id, {})[number] = box
            is_level = abs(box.centre[2] - sample.ego.centre[2]) < OTHER_LEVEL_METRES
            if is_level and math.dist(box.centre, sample.place) < RADIUS:
                near.setdefault(actor_id, []).append(number)
    for actor_id, numbers in near.items():
        track = [box for at, box in boxes[actor_id].items() if numbers[0] <= at <= numbers[-1]]
        actor = _track(track, origin) | {"first": numbers[0], "last": numbers[-1]}
        extras = {
            "walks": drive.kinds.get(actor_id) == "pedestrian",
            "name": drive.names.get(actor_id, "")[:40],
            "hit": actor_id == hit,
        }
        yield actor | {key: value for key, value in extras.items() if value}


def _track(boxes: Sequence[Box], origin: Box) -> Replay:
    coordinates = _decimetres(np.array([box.centre[:2] for box in boxes]), origin)
    x, y = coordinates[::2], coordinates[1::2]
    yaw = np.degrees(np.unwrap([box.heading - origin.heading for box in boxes]))
    size = [round(each * 10) for each in boxes[0].size]
    return {"size": size, "x": _series(x), "y": _series(y), "yaw": _series(yaw)}


def _series(values: Sequence[float] | Array) -> list[int]:
    whole = [round(float(value)) for value in values]
    while whole[1:] and whole[-1] == whole[-2]:
        whole.pop()
    return whole


def _states(light: int, frames: Sequence[Sample]) -> str:
    """Return a letter for each frame: r, y or g, or o if the light is off or unknown."""
    shown = ((light in it.red, light in it.yellow, light in it.green, True) for it in frames)
    return "".join("rygo"[each.index(True)] for each in shown)


def _decimetres(points: Array, origin: Box) -> list[int]:
    """Return x and y of each point in turn, in the axes of a box."""
    cos, sin = math.cos(origin.heading), math.sin(origin.heading)
    local = (points - origin.centre[:2]) @ np.array([[cos, -sin], [sin, cos]])
    return list(np.round(local * 10).astype(int).ravel().tolist())


def _is_near(line: StopLine, path: Array) -> bool:
    offsets = path - line.middle
    return bool(
        ((np.hypot(*offsets.T[:2]) < RADIUS) & (np.abs(offsets[:, 2]) < OTHER_LEVEL_METRES)).any()
    )


def _ends(line: StopLine, origin: Box) -> list[int]:
    across = np.array([-math.sin(line.heading), math.cos(line.heading)]) * line.width / 2
    return _decimetres(np.array([line.middle[:2] - across, line.middle[:2] + across]), origin)


def _clipped(line: Array, low: Array, high: Array) -> Iterator[Array]:
    """Yield the parts of a line that may be inside a rectangle, with about every second point."""
    starts, ends = line[:-1], line[1:]
    is_inside = ((np.maximum(starts, ends) > low) & (np.minimum(starts, ends) < high)).all(axis=1)
    edges = np.flatnonzero(np.diff(is_inside, prepend=False, append=False)).reshape(-1, 2)
    for first, last in edges.tolist():
        yield thinned(line[first : last + 1], 1.5)


def thinned(line: Array, spacing: float) -> Array:
    """Return a line without the points that are within spacing of both their kept neighbours."""
    kept, points = [0], line.tolist()
    for index, (point, following) in enumerate(itertools.pairwise(points[1:]), 1):
        if math.dist(point, points[kept[-1]]) > spacing or math.dist(point, following) > spacing:
            kept.append(index)
    return line[[*kept, len(line) - 1]]


def _around(lines: Sequence[tuple[float, str]], moment: float) -> Sequence[tuple[float, str]]:
    """Return at most MAX_LOG_LINES lines, most of which are from just before the moment."""
    end = bisect.bisect_right([seconds for seconds, _ in lines], moment) + MAX_LOG_LINES // 4
    end = min(max(end, MAX_LOG_LINES), len(lines))
    return lines[max(end - MAX_LOG_LINES, 0) : end]
