"""A map's stop, yield and speed-limit signs, in CARLA's axes."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import carla

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane, LaneKey
from carla_bridge.opendrive.signal_types import Meaning, meaning, plain_type
from carla_bridge.opendrive.signals import approaches

KILOMETRES_AN_HOUR = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6}
LIMITS = {
    Meaning.LIMIT: 0.0,
    Meaning.LIMIT_IN_MPH: 0.0,
    Meaning.LIMIT_IN_TENS: 0.0,
    Meaning.ZONE: 30.0,
    Meaning.WALKING_PACE: 7.0,
    Meaning.TOWN: 50.0,
}
"""The signs that set a speed limit, each with the km/h that it means without a value, or 0."""
_OTHER_SPELLINGS = {"kmh": "km/h", "kph": "km/h", "kmph": "km/h", "km/hr": "km/h", "mi/h": "mph"}
_SAME_SIGN = 10.0
"""Signs within this many metres are one, as towns have both a post and road paint for a stop."""
_SAME_POST = 2.0
"""Signs within this many metres take effect together."""


class SignType(Enum):
    """The type of a sign. Each value is the OpenDRIVE signal type that CARLA uses for it."""

    STOP = "206"
    YIELD = "205"
    SPEED_LIMIT = "274"


class Sign(NamedTuple):
    """A traffic sign for one direction of travel. A sign that faces two ways counts as two."""

    id: str
    kind: SignType
    position: tuple[float, float, float]
    stops: dict[Lane, float]
    """The distance along each lane at which the sign applies."""
    limit: float
    """The speed limit in km/h. It is 0 for a stop or yield sign, and where a limit ends."""

    @property
    def ends_limit(self) -> bool:
        """Whether the sign ends a speed limit, so that the road's own limit applies again."""
        return self.kind is SignType.SPEED_LIMIT and not self.limit


_KINDS = {Meaning.STOP: SignType.STOP, Meaning.YIELD: SignType.YIELD} | dict.fromkeys(
    (*LIMITS, Meaning.END_OF_LIMIT), SignType.SPEED_LIMIT
)
_PRECEDENCE = {Meaning.TOWN: 1, Meaning.END_OF_LIMIT: 2}
"""Of the speed limit signs at one place, those with a higher number here give way to the others."""


def find_signs(parsed: carla.Map, lanes: Mapping[LaneKey, Lane]) -> list[Sign]:
    """Return the signs that govern any of the given lanes."""
    return [sign for kind in SignType for sign in _signs(parsed, kind, lanes)]


def speed_unit(name: str) -> float:
    """Return the size of a unit of speed in km/h, or 0 if the unit is unknown."""
    name = name.strip().lower()
    return KILOMETRES_AN_HOUR.get(_OTHER_SPELLINGS.get(name, name), 0.0)


def limit_of(kind: Meaning, attributes: Mapping[str, str]) -> float:
    """Return a sign's speed limit in km/h, or 0 if it has no usable one.

    kind is one of LIMITS, and attributes are those of the <signal>.
    """
    unit, value = attributes.get("unit", "").strip(), _speed_in(attributes.get("value", ""))
    if not value and kind not in (Meaning.WALKING_PACE, Meaning.TOWN):
        value = _speed_in_code(attributes) or _speed_in(attributes.get("text", ""))
    if not value:
        return LIMITS[kind]
    if kind is Meaning.LIMIT_IN_TENS and value < 14 and not unit:
        return 10 * value
    return value * (
        speed_unit(unit) or speed_unit("mph" if kind is Meaning.LIMIT_IN_MPH else "km/h")
    )


def _speed_in(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1000:
            return float(text)
    return 0.0


def _speed_in_code(attributes: Mapping[str, str]) -> float:
    """Return the speed that a sign's subtype names, or the end of a type such as 274-50, or 0."""
    code, subtype = plain_type(attributes.get("type", "")), attributes.get("subtype", "")
    if code.isalpha() or (code in ("r2", "274", "325") and subtype.strip() == "1"):
        return 0.0  # The subtype is the rest of the sign's code.
    stem, _, variant = code.rpartition(".")
    value = _speed_in(subtype) or (_speed_in(variant) if stem and variant != "1" else 0.0)
    # Germany used to number its signs from 274-51 for 10 km/h to 274-63 for 130 km/h.
    is_numbered = "274" in (code, stem) and 51 <= value <= 63 and value != 60
    return 10 * (value - 50) if is_numbered and attributes.get("unit") != "mph" else value


def _meaning(landmark: carla.Landmark) -> Meaning | None:
    return meaning(landmark.country, landmark.type, landmark.sub_type)


def _signs(parsed: carla.Map, kind: SignType, lanes: Mapping[LaneKey, Lane]) -> Iterator[Sign]:
    taken: dict[tuple[Lane, float | None], list[float]] = defaultdict(list)
    """The sorted places of each lane's signs with a given limit, and under None those with any."""
    wanted = [each for each, own in _KINDS.items() if own is kind]
    found = [
        (own, landmark, position, stops)
        for landmark, position, stops in approaches(
            parsed, lambda each: _meaning(each) in wanted, lanes
        )
        if (own := _meaning(landmark))
    ]
    found.sort(key=lambda each: (_PRECEDENCE.get(each[0], 0), "Stencil" in each[1].name))
    for own, landmark, position, stops_by_approach in found:
        limit = _limit(own, landmark) if own in LIMITS else 0.0
        if own in LIMITS and not limit:
            continue
        for approach_stops in stops_by_approach[: None if kind is SignType.SPEED_LIMIT else 1]:
            stops = {
                lane: at
                for lane, at in approach_stops.items()
                if not _has_near(taken[lane, limit], at, _SAME_SIGN)
                and not (own in _PRECEDENCE and _has_near(taken[lane, None], at, _SAME_POST))
            }
            for lane, at in stops.items():
                insort(taken[lane, limit], at)
                insort(taken[lane, None], at)
            if stops:
                yield Sign(landmark.id, kind, position, stops, limit)


def _has_near(places: list[float], at: float, metres: float) -> bool:
    index = bisect_left(places, at - metres)
    return index < len(places) and places[index] <= at + metres


def _limit(kind: Meaning, landmark: carla.Landmark) -> float:
    """Return a sign's speed limit in km/h, or 0 if it has no usable value.

    CARLA's parser makes signs from objects such as Speed_30, and labels their km/h as mph.
    """
    is_object = (
        landmark.name.lower().startswith("speed_") and landmark.sub_type == landmark.text != ""
    )
    attributes = {"type": landmark.type, "subtype": landmark.sub_type, "text": landmark.text}
    attributes["unit"] = "km/h" if is_object and landmark.type == "274" else landmark.unit
    return limit_of(kind, attributes | {"value": repr(landmark.value)})


deprecated.forward_old_names(__name__)
