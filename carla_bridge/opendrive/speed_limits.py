"""The speed limit along each lane, from the signs and the roads' speed records."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive import roads
from carla_bridge.opendrive.lanes import Array, Lane, LaneKey
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.signs import KILOMETRES_AN_HOUR, Sign

_CELL, _HEADINGS = 2.0, 8


class SpeedLimits:
    """The speed limits of a map's lanes, in km/h. They are NaN where the map gives none.

    A sign applies until the next sign, or until the speed records change. Where lanes with
    different signs join, the lowest limit applies. A lane without a record, as in a junction, keeps
    the limit of the lane that leads to it.
    """

    def __init__(self, root: Element, lanes: Mapping[LaneKey, Lane], signs: Sequence[Sign]) -> None:
        by_id = {road.get("id"): road for road in root.iterfind("road")}
        self._lanes = lanes
        self._records = {it: _records(by_id[str(it.key[0])], it) for it in lanes.values()}
        self.along = {lane: np.full(len(lane.s), math.nan) for lane in lanes.values()}
        """The limit at each sample of each lane."""
        self._sign_indices: dict[Lane, list[int]] = defaultdict(list)
        sign_points = [
            (sign.limit, lane, min(int(np.searchsorted(lane.along, at)), len(lane.s) - 1))
            for sign in signs
            for lane, at in sign.stops.items()
            if sign.limit
        ]
        for _, lane, index in sign_points:
            self._sign_indices[lane].append(index)
        for limit, lane, index in sorted(sign_points, key=lambda sign_point: sign_point[0]):
            self._propagate(limit, self._records[lane][index], [(lane, index, index + 1)])
        for lane, own in self.along.items():
            np.copyto(own, self._records[lane], where=np.isnan(own))
        known = [(own[-1], lane) for lane, own in self.along.items() if own[-1] > 0]
        for limit, lane in sorted(known, key=lambda each: each[0]):
            self._propagate(limit, math.nan, self._successor_starts(lane))
        self._build_grid()

    def at(self, x: Array, y: Array, yaw: Array) -> Array:
        """Return the limits at some positions and yaws, which are in CARLA's axes and degrees."""
        if not len(self._keys):
            return np.full(len(x), self.uniform_limit)
        keys = _keys(x, y, yaw)
        found = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._values[found], math.nan)

    def _successor_starts(self, lane: Lane) -> list[tuple[Lane, int, int]]:
        return [(self._lanes[key], 0, 0) for key in lane.successors if key in self._lanes]

    def _propagate(
        self, limit: float, record: float, starts: Iterable[tuple[Lane, int, int]]
    ) -> None:
        """Apply a limit downstream, until a sign, a known limit or a record other than record.

        Each start is a lane, the index of its first sample, and the first index at which a sign
        ends the limit.
        """
        waiting = deque(starts)
        while waiting:
            lane, first, after = waiting.popleft()
            own, records = self.along[lane], self._records[lane]
            ends = ~np.isnan(own) | (~np.isnan(records) & (records != record))
            ends[[index for index in self._sign_indices[lane] if index >= after]] = True
            end = first + int(np.append(ends[first:], True).argmax())
            own[first:end] = limit
            if end == len(own):
                waiting += self._successor_starts(lane)

    def _build_grid(self) -> None:
        """Index the grid cells that each lane covers, under its heading and the two adjacent."""
        distinct = np.unique(np.nan_to_num(np.concatenate([[], *self.along.values()])))
        self.uniform_limit = float(distinct[0]) or math.nan if len(distinct) == 1 else math.nan
        """The limit of a map that has the same one everywhere, or else NaN."""
        keys, values = [np.empty(0, np.int64)], [np.empty(0)]
        for lane, own in self.along.items() if len(distinct) > 1 else ():
            across = np.linspace(-0.45, 0.45, 2 + min(int(lane.width.max()), 20))[:, None]
            x, y = (lane.centre[:, i] + lane.right[:, i] * lane.width * across for i in (0, 1))
            yaw = np.degrees(np.arctan2(-lane.right[:, 0], lane.right[:, 1]))
            found = _keys(x, y, yaw + np.array([-1, 0, 1])[:, None, None] * 360 / _HEADINGS)
            found, first = np.unique(found, return_index=True)
            keys.append(found)
            values.append(own[first % len(own)])
        all_keys, all_values = np.concatenate(keys), np.concatenate(values)
        order = np.lexsort((all_values, all_keys))  # A search then finds the lowest.
        self._keys, self._values = all_keys[order], all_values[order]


def _keys(x: Array, y: Array, yaw: Array) -> Array:
    """Return a number for each combination of a grid cell and a heading sector."""
    cell = np.floor(x / _CELL) * 2**24 + np.floor(y / _CELL)
    return np.asarray(cell * _HEADINGS + np.rint(yaw * _HEADINGS / 360) % _HEADINGS, np.int64)


def _records(road: Element, lane: Lane) -> Array:
    """Return the recorded limit at each sample. A lane's own records override its road's."""
    found = np.full(len(lane.s), math.nan)
    for road_type in road.iterfind("type"):
        found[lane.s >= number(road_type, "s")] = _speed(road_type.find("speed"))
    middle = lane.s.mean()
    section = [each for each in roads.sections(road) if number(each, "s") <= middle][-1]
    for record in roads.lanes(section)[lane.key[2]].iterfind("speed"):
        found[lane.s >= number(section, "s") + number(record, "sOffset")] = _speed(record)
    return found


def _speed(record: Element | None) -> float:
    with suppress(ValueError, KeyError):  # "no limit" and "undefined" are allowed.
        if record is not None and 0 < (value := float(record.attrib["max"])) < 1000:
            return value * KILOMETRES_AN_HOUR[record.get("unit", "m/s")]
    return math.nan


deprecated.forward_old_names(__name__)
