"""The speed limit along each lane, from the signs and the roads' speed records."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive import roads
from carla_bridge.opendrive.lanes import Array, Lane, LaneKey
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.signal_types import Meaning
from carla_bridge.opendrive.signs import LIMITS, Sign, speed_unit

NO_LIMIT = 130.0
"""The km/h for a road with "no limit", unless its map has a higher limit elsewhere."""
_USUAL_LIMITS = {"lowSpeed": 30.0, "town": 50.0, "rural": 100.0, "motorway": NO_LIMIT}
"""The km/h after the end of a limit on each type of road, if no record gives one."""
_CELL, _HEADINGS = 2.0, 8

_Point = tuple[Sign, Lane, int]
"""A sign, one of its lanes, and the index of the sample at which it applies."""


class SpeedLimits:
    """The speed limits of a map's lanes, in km/h. They are NaN where the map gives none.

    A sign applies until the next sign, or until the speed records change. Where lanes with
    different signs join, the lowest limit applies. A sign that ends a limit brings back that of
    the zone or the town around it, or else the recorded one. A stretch without a record, as in a
    junction, keeps the limit that leads to it. A lane that begins takes its neighbour's.
    """

    def __init__(self, root: Element, lanes: Mapping[LaneKey, Lane], signs: Sequence[Sign]) -> None:
        self._lanes, self._beginning_beside = lanes, _beginning_beside(lanes)
        self._roads = {road.get("id"): _RoadRecords(road) for road in root.iterfind("road")}
        self._records = {it: self._roads[str(it.key[0])].along(it) for it in lanes.values()}
        limits = np.concatenate(
            [[NO_LIMIT], [sign.limit for sign in signs], *self._records.values()]
        )
        self._highest = float(limits[np.isfinite(limits)].max())
        self._sign_indices: dict[Lane, list[int]] = defaultdict(list)
        self.along = self._without_limits()
        """The limit at each sample of each lane."""
        self._apply_signs([sign for sign in signs if sign.limit or sign.ends_limit])
        self._apply_records()
        for own in self.along.values():
            np.minimum(own, self._highest, out=own)
        self._build_grid()

    def at(self, x: Array, y: Array, yaw: Array) -> Array:
        """Return the limits at some positions and yaws, which are in CARLA's axes and degrees."""
        if not len(self._keys):
            return np.full(len(x), self.uniform_limit)
        keys = _keys(x, y, yaw)
        found = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._values[found], math.nan)

    def _without_limits(self) -> dict[Lane, Array]:
        return {lane: np.full(len(lane.s), math.nan) for lane in self._lanes.values()}

    def _apply_signs(self, signs: Sequence[Sign]) -> None:
        points = [
            (sign, lane, min(int(np.searchsorted(lane.along, at)), len(lane.s) - 1))
            for sign in signs
            for lane, at in sign.stops.items()
        ]
        if not (ends := [point for point in points if point[0].ends_limit]):
            self._start_from(points, points)
            return
        self._apply_records()
        without_signs = self.along
        towns = self._area_limits(points, Meaning.TOWN, Meaning.END_OF_TOWN)
        zones = self._area_limits(points, Meaning.ZONE, Meaning.END_OF_ZONE, Meaning.END_OF_TOWN)
        self._start_from([point for point in points if point[0].limit], points)
        arriving: dict[Lane, float] = defaultdict(float)
        for lane, own in self.along.items():
            for following, *_ in self._successor_starts(lane) if own[-1] > 0 else ():
                for each in (following, *self._beginning_beside[following]):
                    arriving[each] = max(arriving[each], own[-1])
        resumed = []
        for sign, lane, index in ends:
            ended = self.along[lane][index - 1] if index else arriving[lane]
            if Meaning.END_OF_TOWN in sign.meanings:
                ended = np.fmax(ended, LIMITS[Meaning.TOWN])
            # Some maps end a zone itself with the sign for the end of any limit.
            zone = zones[lane][index] if ended < zones[lane][index] else math.nan
            of_road = self._resumed_limit(lane, index, without_signs[lane][index], ended)
            limit = next(it for it in (zone, towns[lane][index], of_road) if it > 0)
            resumed.append((sign._replace(limit=limit), lane, index))
        self._apply_points(resumed)

    def _resumed_limit(self, lane: Lane, index: int, without_signs: float, ended: float) -> float:
        """Return the limit that applies again at a sample where a sign ends a limit.

        ended is the limit that ends. without_signs is the limit there if the map had no signs,
        which may come from a speed record far upstream.
        """
        road_type = self._roads[str(lane.key[0])].type_at(lane.s[index])
        is_recorded = self._records[lane][index] > 0 or lane.junction is not None
        is_plausible = not road_type.startswith(tuple(_USUAL_LIMITS)) and not without_signs <= ended
        if without_signs > 0 and (is_recorded or is_plausible):
            return without_signs
        return _usual_limit(road_type, ended)

    def _area_limits(
        self, points: list[_Point], begin: Meaning, *ends: Meaning
    ) -> dict[Lane, Array]:
        """Return the limits inside the towns or inside the zones, ignoring all other signs."""
        starts = []
        for sign, lane, index in (point for point in points if begin in point[0].meanings):
            # A town's sign gives way to another limit on its post, which is not the town's.
            gave_way = begin is Meaning.TOWN and len(sign.meanings & LIMITS.keys()) > 1
            starts.append((sign._replace(limit=LIMITS[begin]) if gave_way else sign, lane, index))
        self._start_from(starts, [it for it in points if it[0].meanings & {begin, *ends}])
        return self.along

    def _start_from(self, starts: list[_Point], ends: list[_Point]) -> None:
        """Clear all limits, and apply each sign in starts as far as the next sign in ends."""
        self.along, self._sign_indices = self._without_limits(), defaultdict(list)
        for _, lane, index in sorted(ends, key=lambda point: point[2]):
            self._sign_indices[lane].append(index)
        self._apply_points(starts)

    def _apply_points(self, points: list[_Point]) -> None:
        for sign, lane, index in sorted(points, key=lambda point: point[0].limit):
            self._propagate(sign.limit, self._records[lane][index], [(lane, index, index + 1)])

    def _apply_records(self) -> None:
        """Give the samples without a limit the recorded one, or else the last one before them."""
        for lane, own in self.along.items():
            np.copyto(own, self._records[lane], where=np.isnan(own))
            last_known = np.where(np.isnan(own), 0, np.arange(len(own)))
            own[:] = own[np.maximum.accumulate(last_known)]
        known = [(own[-1], self._successor_starts(lane)) for lane, own in self.along.items()]
        known += [(own[0], self._neighbour_starts(lane)) for lane, own in self.along.items()]
        for limit, starts in sorted((it for it in known if it[0] > 0), key=lambda it: it[0]):
            self._propagate(limit, math.nan, starts)

    def _neighbour_starts(self, lane: Lane) -> list[tuple[Lane, int, int]]:
        return [(each, 0, 0) for each in self._beginning_beside[lane]]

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
            own, signs = self.along[lane], self._sign_indices[lane]
            following = bisect_left(signs, after)
            stretch = slice(first, signs[following] if following < len(signs) else None)
            records = self._records[lane][stretch]
            ends = ~np.isnan(own[stretch]) | (~np.isnan(records) & (records != record))
            end = first + int(np.append(ends, True).argmax())
            own[first:end] = limit
            if first == 0 < end:
                waiting += self._neighbour_starts(lane)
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


def _beginning_beside(lanes: Mapping[LaneKey, Lane]) -> dict[Lane, list[Lane]]:
    """Return, for each lane, the lanes without a predecessor that begin beside it.

    Each is listed under the nearest lane of its section and direction that has a predecessor.
    """
    reached = {key for lane in lanes.values() for key in lane.successors}
    sides, found = defaultdict(list), defaultdict(list)
    for lane in (each for each in lanes.values() if each.key in reached):
        sides[lane.key[:2], lane.is_forward].append(lane)
    for lane in (each for each in lanes.values() if each.key not in reached):
        if side := sides[lane.key[:2], lane.is_forward]:
            nearest = min(side, key=lambda it: (abs(it.key[2] - lane.key[2]), abs(it.key[2])))
            found[nearest].append(lane)
    return found


def _keys(x: Array, y: Array, yaw: Array) -> Array:
    """Return a number for each combination of a grid cell and a heading sector."""
    cell = np.floor(x / _CELL) * 2**24 + np.floor(y / _CELL)
    return np.asarray(cell * _HEADINGS + np.rint(yaw * _HEADINGS / 360) % _HEADINGS, np.int64)


def _usual_limit(road_type: str, ended: float) -> float:
    """Return the limit that follows the limit `ended`, on a road that has no speed record."""
    for name, limit in _USUAL_LIMITS.items():
        if road_type.startswith(name):  # There are also townLocal, townArterial and the like.
            return limit
    return next((limit for limit in (50.0, 100.0) if not limit <= ended), math.inf)


class _RoadRecords:
    """The speed records of one road and of its lanes. "no limit" is infinite here."""

    def __init__(self, road: Element) -> None:
        self._types = sorted(road.iterfind("type"), key=lambda each: number(each, "s"))
        self._type_starts = np.array([number(each, "s") for each in self._types])
        self._speeds = np.array([math.nan, *(_speed(each.find("speed")) for each in self._types)])
        self._sections = sorted(roads.sections(road), key=lambda each: number(each, "s"))

    def type_at(self, s: float) -> str:
        """Return the road's type at s, such as rural, or "" if it has none."""
        begun = int(self._type_starts.searchsorted(s, "right"))
        return self._types[begun - 1].get("type", "") if begun else ""

    def along(self, lane: Lane) -> Array:
        """Return the recorded limit at each sample. A lane's own records override its road's."""
        begun = bisect_right(self._sections, lane.s.mean(), key=lambda each: number(each, "s"))
        section = self._sections[max(begun - 1, 0)]
        records = roads.lanes(section)[lane.key[2]].findall("speed")
        records.sort(key=lambda each: number(each, "sOffset"))
        starts = number(section, "s") + np.array([number(each, "sOffset") for each in records])
        own = np.array([math.nan, *map(_speed, records)])[starts.searchsorted(lane.s, "right")]
        of_road = self._speeds[self._type_starts.searchsorted(lane.s, "right")]
        return np.where(np.isnan(own), of_road, own)


def is_unusable(record: Element) -> bool:
    """Return True if a <speed> gives a limit that is out of range or in an unknown unit."""
    is_given = record.get("max", "").strip().lower() not in ("", "undefined")
    return is_given and math.isnan(_speed(record))


def _speed(record: Element | None) -> float:
    if record is None:
        return math.nan
    text = record.get("max", "").strip().lower()
    with suppress(ValueError):
        if 0 < float(text) < 1000:
            return float(text) * speed_unit(record.get("unit") or "m/s") or math.nan
    return math.inf if text == "no limit" else math.nan


deprecated.forward_old_names(__name__)
