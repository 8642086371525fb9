"""A map's stop, yield and speed-limit signs, in CARLA's axes."""

import itertools
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import carla

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane, LaneKey
from carla_bridge.opendrive.signal_types import ENDS_OF_LIMITS, Meaning, meaning, plain_type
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
_MPH_COUNTRIES = ("us", "usa", "united states", "gb", "gbr", "uk", "united kingdom")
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
    meanings: frozenset[Meaning] = frozenset()
    """The meaning of this sign and of any merged into it, such as others on the same post."""

    @property
    def ends_limit(self) -> bool:
        """Whether the sign ends a speed limit, so that the road's own limit applies again."""
        return self.kind is SignType.SPEED_LIMIT and not self.limit


_KINDS = {Meaning.STOP: SignType.STOP, Meaning.YIELD: SignType.YIELD} | dict.fromkeys(
    (*LIMITS, *ENDS_OF_LIMITS), SignType.SPEED_LIMIT
)
_PRECEDENCE = {Meaning.TOWN: 1} | dict.fromkeys(ENDS_OF_LIMITS, 2)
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
    value, unit = _number_on(kind, attributes), attributes.get("unit", "").strip()
    if not value:
        return LIMITS[kind]
    if kind is Meaning.LIMIT_IN_TENS and value < 14 and not unit:
        return 10 * value
    return value * _unit_of(kind, attributes)


def guessed_unit(kind: Meaning, attributes: Mapping[str, str]) -> str:
    """Return the unit that limit_of has to guess for a sign, or "" if there is no doubt.

    It guesses if the unit is unknown, or is missing from a sign whose code and country disagree.
    """
    given, usual = attributes.get("unit", "").strip(), _usual_unit(kind, attributes)
    is_doubtful = given or usual != _usual_unit(kind, {})
    return usual if is_doubtful and not speed_unit(given) and _number_on(kind, attributes) else ""


def _usual_unit(kind: Meaning, attributes: Mapping[str, str]) -> str:
    """Return the unit of a sign's country or, if it names no country, that of its code."""
    country = attributes.get("country", "").strip().lower()
    is_country_code = country.isalpha() and len(country) in (2, 3)
    is_mph = country in _MPH_COUNTRIES or (kind is Meaning.LIMIT_IN_MPH and not is_country_code)
    return "mph" if is_mph else "km/h"


def _unit_of(kind: Meaning, attributes: Mapping[str, str]) -> float:
    return speed_unit(attributes.get("unit", "")) or speed_unit(_usual_unit(kind, attributes))


def _number_on(kind: Meaning, attributes: Mapping[str, str]) -> float:
    """Return the number that a sign shows, or 0."""
    value = _speed_in(attributes.get("value", ""))
    if value or kind in (Meaning.WALKING_PACE, Meaning.TOWN):
        return value
    return _speed_in_code(kind, attributes) or _speed_in(attributes.get("text", ""))


def _speed_in(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1000:
            return float(text)
    return 0.0


def _speed_in_code(kind: Meaning, attributes: Mapping[str, str]) -> float:
    """Return the speed that a sign's subtype names, or the end of a type such as 274-50, or 0."""
    code, subtype = plain_type(attributes.get("type", "")), attributes.get("subtype", "")
    if code.isalpha() or (code in ("r2", "274", "325") and subtype.strip() == "1"):
        return 0.0  # The subtype is the rest of the sign's code.
    stem, _, variant = code.rpartition(".")
    value = _speed_in(subtype) or (_speed_in(variant) if stem and variant != "1" else 0.0)
    # Germany used to number its signs from 274-51 for 10 km/h to 274-63 for 130 km/h.
    is_numbered = "274" in (code, stem) and 51 <= value <= 63 and value != 60
    return (
        10 * (value - 50)
        if is_numbered and _unit_of(kind, attributes) != speed_unit("mph")
        else value
    )


def _meaning(landmark: carla.Landmark) -> Meaning | None:
    return meaning(landmark.country, landmark.type, landmark.sub_type)


def _signs(parsed: carla.Map, kind: SignType, lanes: Mapping[LaneKey, Lane]) -> Iterator[Sign]:
    wanted = [each for each, own in _KINDS.items() if own is kind]
    found = [
        (own, landmark, position, stops)
        for landmark, position, stops in approaches(
            parsed,
            lambda each: _meaning(each) in wanted,
            lanes,
            stops_traffic=kind is not SignType.SPEED_LIMIT,
        )
        if (own := _meaning(landmark))
    ]
    found.sort(key=lambda each: (_PRECEDENCE.get(each[0], 0), "Stencil" in each[1].name))
    signs = []
    for own, landmark, position, stops_by_approach in found:
        limit = _limit(own, landmark) if own in LIMITS else 0.0
        for stops in stops_by_approach if limit or own not in LIMITS else ():
            signs.append(Sign(landmark.id, kind, position, stops, limit, frozenset({own})))
    return _without_repeats(signs)


def _without_repeats(signs: list[Sign]) -> Iterator[Sign]:
    """Yield the signs, each without the lanes on which an earlier one in the list replaces it."""
    runs, meanings = _runs(signs), [set(sign.meanings) for sign in signs]
    taken: dict[tuple[Lane, int | None], list[tuple[float, int]]] = defaultdict(list)
    """The sorted distances and indices of the signs kept, by lane and run. None means any run."""
    kept: list[dict[Lane, float]] = [{} for _ in signs]
    for index, sign in enumerate(signs):
        for lane, at in sign.stops.items():
            alike, every = taken[lane, runs[lane, index]], taken[lane, None]
            other = _index_near(alike, at, _SAME_SIGN)
            if other is None and not sign.meanings.isdisjoint(_PRECEDENCE):
                other = _index_near(every, at, _SAME_POST)
            if other is None:
                kept[index][lane] = at
                insort(alike, (at, index))
                insort(every, (at, index))
            else:
                meanings[other] |= sign.meanings
    for sign, stops, own in zip(signs, kept, meanings, strict=True):
        if stops:
            yield sign._replace(stops=stops, meanings=frozenset(own))


def _runs(signs: list[Sign]) -> dict[tuple[Lane, int], int]:
    """Return the number of the run that each sign belongs to, by lane and index of the sign.

    A run is a sequence of consecutive signs on a lane that all have the same effect.
    """
    places = defaultdict(list)
    for index, sign in enumerate(signs):
        ended = [each.name for each in sign.meanings if each in ENDS_OF_LIMITS]
        for lane, at in sign.stops.items():
            places[lane].append((at, (sign.limit, ended), index))
    return {
        (lane, index): number
        for lane, own in places.items()
        for number, (_, run) in enumerate(itertools.groupby(sorted(own), lambda each: each[1]))
        for *_, index in run
    }


def _index_near(places: list[tuple[float, int]], at: float, metres: float) -> int | None:
    first = bisect_left(places, (at - metres, 0))
    return next((index for place, index in places[first : first + 1] if place <= at + metres), None)


def _limit(kind: Meaning, landmark: carla.Landmark) -> float:
    """Return a sign's speed limit in km/h, or 0 if it has no usable value.

    CARLA's parser makes signs from objects such as Speed_30, and labels their km/h as mph.
    """
    is_object = (
        landmark.name.lower().startswith("speed_") and landmark.sub_type == landmark.text != ""
    )
    attributes = {"type": landmark.type, "subtype": landmark.sub_type, "text": landmark.text}
    attributes |= {"country": landmark.country, "unit": landmark.unit}
    if is_object and landmark.type == "274":
        attributes["unit"] = "mph" if "mph" in landmark.name.lower() else "km/h"
    return limit_of(kind, attributes | {"value": repr(landmark.value)})


deprecated.forward_old_names(__name__)
