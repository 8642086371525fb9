"""Generates the default map: a ring road around six blocks, with lights at every junction.

Everything here is in OpenDRIVE's right-handed axes, with points as complex numbers.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

NAME = "Smalltown"
_COLUMNS, _ROWS, _BLOCK = 4, 3, 100.0
_JUNCTION_RADIUS = 11.0  # From a crossing's centre to where its streets end.
_LANE, _SIDEWALK = 3.5, 2.5
_STREET = _BLOCK - 2 * _JUNCTION_RADIUS


class _Arm(NamedTuple):
    """A street, as seen from a crossing at one of its ends."""

    street: int
    direction: complex
    contact: str

    @property
    def lane_in(self) -> int:
        return -1 if self.contact == "end" else 1

    @property
    def signal(self) -> int:
        return 1000 + 2 * self.street + (self.contact == "end")


def opendrive() -> str:
    """Return the town as OpenDRIVE text."""
    nodes = [complex(column, row) for row in range(_ROWS) for column in range(_COLUMNS)]
    streets = [(node, node + step) for node in nodes for step in (1, 1j) if node + step in nodes]
    arms: dict[complex, list[_Arm]] = {node: [] for node in nodes}
    for street, (start, end) in enumerate(streets, 1):
        arms[start].append(_Arm(street, end - start, "start"))
        arms[end].append(_Arm(street, start - end, "end"))
    ids = {node: 100 + 20 * number for number, node in enumerate(nodes)}
    elements = [
        _street(street, start, end, {node: (ids[node], arms[node]) for node in (start, end)})
        for street, (start, end) in enumerate(streets, 1)
    ]
    for node, own in arms.items():
        elements += (
            [_bend(ids[node], node, *own)] if len(own) == 2 else _junction(ids[node], node, own)
        )
    elements.sort(key=lambda text: ["<road", "<cont", "<junc"].index(text[:5]))
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<OpenDRIVE><header revMajor="1" revMinor="4" name="{NAME}">',
            "<geoReference>+proj=tmerc +lat_0=0 +lon_0=0</geoReference></header>",
            *elements,
            "</OpenDRIVE>",
        ]
    )


def _link(kind: str, road: int, contact: str) -> str:
    return f'<{kind} elementType="road" elementId="{road}" contactPoint="{contact}"/>'


def _mark(kind: str, colour: str = "white") -> str:
    return f'<roadMark sOffset="0" type="{kind}" color="{colour}" width="0.15" laneChange="none"/>'


def _lane(lane: int, mark: str, before: int = 0, after: int = 0) -> str:
    kind, width = ("driving", _LANE) if abs(lane) == 1 else ("sidewalk", _SIDEWALK)
    ends = (("predecessor", before), ("successor", after))
    links = "".join(f'<{end} id="{other}"/>' for end, other in ends if other)
    return (
        f'<lane id="{lane}" type="{kind}" level="false"><link>{links}</link>'
        f'<width sOffset="0" a="{width}" b="0" c="0" d="0"/>{_mark(mark)}</lane>'
    )


def _lanes(left: str, middle: str, right: str) -> str:
    return (
        '<lanes><laneOffset s="0" a="0" b="0" c="0" d="0"/><laneSection s="0">'
        + (f"<left>{left}</left>" if left else "")
        + f'<center><lane id="0" type="none" level="false">{middle}</lane></center>'
        + f"<right>{right}</right></laneSection></lanes>"
    )


def _two_way(before: int, after: int) -> str:
    """Return the <lanes> element of a two-way road.

    before and after describe its two ends: 1 if the lanes keep their ids there, -1 if the ids
    change sign, and 0 at a junction.
    """
    left, right = (
        "".join(_lane(n, "solid" if abs(n) == 1 else "none", n * before, n * after) for n in side)
        for side in ((2, 1), (-1, -2))
    )
    return _lanes(left, _mark("broken", "yellow"), right)


def _road(
    road: int,
    junction: int,
    links: str,
    start: complex,
    heading: complex,
    turn: float,
    length: float,
    rest: str,
) -> str:
    shape = f'<arc curvature="{turn / length}"/>' if turn else "<line/>"
    return (
        f'<road name="Road {road}" length="{length}" id="{road}" junction="{junction}">'
        f'<link>{links}</link><type s="0" type="town"><speed max="30" unit="km/h"/></type>'
        f'<planView><geometry s="0" x="{start.real}" y="{start.imag}" '
        f'hdg="{cmath.phase(heading)}" length="{length}">{shape}</geometry></planView>'
        '<elevationProfile><elevation s="0" a="0" b="0" c="0" d="0"/></elevationProfile>'
        f"{rest}</road>"
    )


def _street(
    street: int, start: complex, end: complex, crossings: dict[complex, tuple[int, list[_Arm]]]
) -> str:
    links, signals, lane_links = "", "", []
    for kind, node in (("predecessor", start), ("successor", end)):
        crossing, arms = crossings[node]
        (arm,) = (each for each in arms if each.street == street)
        if len(arms) == 2:
            contact = "start" if arm == arms[0] else "end"
            links += _link(kind, crossing, contact)
            lane_links.append(-1 if contact == arm.contact else 1)
        else:
            links += f'<{kind} elementType="junction" elementId="{crossing}"/>'
            signals += _signal(arm)
            lane_links.append(0)
    rest = f"{_two_way(*lane_links)}<signals>{signals}</signals>"
    return _road(
        street,
        -1,
        links,
        start * _BLOCK + (end - start) * _JUNCTION_RADIUS,
        end - start,
        0,
        _STREET,
        rest,
    )


def _signal(arm: _Arm) -> str:
    s, orientation = (_STREET - 0.5, "+") if arm.contact == "end" else (0.5, "-")
    t = arm.lane_in * (_LANE + 0.7)
    return (
        f'<signal name="Light {arm.signal}" id="{arm.signal}" s="{s}" t="{t}" '
        f'zOffset="0" orientation="{orientation}" dynamic="yes" country="OpenDRIVE" type="1000001" '
        f'subtype="-1" value="-1" height="1.2" width="0.5">'
        f'<validity fromLane="{arm.lane_in}" toLane="{arm.lane_in}"/></signal>'
    )


def _turn_angle(source: _Arm, target: _Arm) -> float:
    return cmath.phase(target.direction / -source.direction)


def _between(
    road: int, junction: int, node: complex, source: _Arm, target: _Arm, lanes: str
) -> str:
    links = _link("predecessor", source.street, source.contact)
    links += _link("successor", target.street, target.contact)
    turn, start = _turn_angle(source, target), node * _BLOCK + source.direction * _JUNCTION_RADIUS
    length = _JUNCTION_RADIUS * (math.pi / 2 if turn else 2)
    return _road(road, junction, links, start, -source.direction, turn, length, lanes)


def _bend(road: int, node: complex, source: _Arm, target: _Arm) -> str:
    return _between(road, -1, node, source, target, _two_way(-source.lane_in, target.lane_in))


def _junction(junction: int, node: complex, arms: list[_Arm]) -> Iterator[str]:
    members = ""
    for road, (source, target) in enumerate(itertools.permutations(arms, 2), junction + 1):
        lanes = _lane(-1, "none", source.lane_in, -target.lane_in)
        if _turn_angle(source, target) == min(
            _turn_angle(source, arm) for arm in arms if arm != source
        ):
            # The rightmost turn follows the kerb, so it gets the sidewalk.
            lanes += _lane(-2, "none")
        yield _between(road, junction, node, source, target, _lanes("", _mark("none"), lanes))
        members += (
            f'<connection id="{road - junction}" incomingRoad="{source.street}" '
            f'connectingRoad="{road}" contactPoint="start">'
            f'<laneLink from="{source.lane_in}" to="-1"/></connection>'
        )
    for sequence, northward in enumerate((False, True)):
        facing = (arm for arm in arms if bool(arm.direction.imag) == northward)
        controls = "".join(f'<control signalId="{arm.signal}" type=""/>' for arm in facing)
        attributes = f'id="{2000 + junction + sequence}" sequence="{sequence}"'
        yield f"<controller {attributes}>{controls}</controller>"
        members += f"<controller {attributes}/>"
    yield f'<junction id="{junction}" name="Junction {junction}">{members}</junction>'
