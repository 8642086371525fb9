"""A map's stop, yield and speed-limit signs, in CARLA's axes."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import carla

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane, LaneKey
from carla_bridge.opendrive.signals import approaches

KILOMETRES_AN_HOUR = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6}
_SAME_SIGN = 10.0
"""Signs within this many metres are one, as towns have both a post and road paint for a stop."""


class SignType(Enum):
    """The type of a sign. Each value is the OpenDRIVE signal type."""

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
    """The speed limit in km/h, or 0 for a stop or yield sign."""


def find_signs(parsed: carla.Map, lanes: Mapping[LaneKey, Lane]) -> list[Sign]:
    """Return the signs that govern any of the given lanes."""
    return [sign for kind in SignType for sign in _signs(parsed, kind, lanes)]


def _signs(parsed: carla.Map, kind: SignType, lanes: Mapping[LaneKey, Lane]) -> Iterator[Sign]:
    taken: dict[tuple[Lane, float], list[float]] = {}
    found = approaches(parsed, kind.value, lanes)
    for landmark, position, stops_by_approach in sorted(
        found, key=lambda each: "Stencil" in each[0].name
    ):
        limit = _limit(landmark) if kind is SignType.SPEED_LIMIT else 0.0
        for approach_stops in (
            stops_by_approach[:1]
            if kind is not SignType.SPEED_LIMIT
            else stops_by_approach
            if limit
            else ()
        ):
            stops = {
                lane: at
                for lane, at in approach_stops.items()
                if all(abs(at - other) > _SAME_SIGN for other in taken.get((lane, limit), ()))
            }
            for lane, at in stops.items():
                taken.setdefault((lane, limit), []).append(at)
            if stops:
                yield Sign(landmark.id, kind, position, stops, limit)


def _limit(landmark: carla.Landmark) -> float:
    """Return a sign's speed limit in km/h, or 0 if it has no usable value.

    CARLA's parser makes signs from objects such as Speed_30, and labels their km/h as mph.
    """
    is_object = landmark.name.lower().startswith("speed_") and landmark.sub_type == landmark.text
    scale = 1.0 if is_object else KILOMETRES_AN_HOUR.get(landmark.unit, 1.0)
    for value in (landmark.value, landmark.sub_type):
        with suppress(ValueError):
            if 0 < float(value) < 1000:
                return float(value) * scale
    return 0.0


deprecated.forward_old_names(__name__)
