"""MORAI's constants, and the choices that its documents leave open. docs/morai.md lists them."""

from enum import IntEnum, IntFlag
from typing import TypeVar

import carla

from carla_bridge.convert.axes import Array
from carla_bridge.convert.geometry import InvalidValueError

Choice = TypeVar("Choice", bound=IntEnum)

KMH = 3.6
"""Kilometres per hour in one metre per second."""
TOP_ACCELERATION = 20.0

FIRST_EGO = 0
"""The id that means the first ego. Clients use it without having been given an id."""
FIRST_SENSOR = 1
FIRST_INTERSECTION = 1
NO_INTERSECTION = 0
COLLISION_SECONDS = 0.5
"""How long a collision stays listed after the last contact, so that a slow client sees it."""
LIGHT_RANGE = 100.0
"""How many metres ahead along its lane a light is reported to the ego."""
GPS_FIX = 1
UTM, TRANSVERSE_MERCATOR = 0, 1

ASSETS = {"vehicleList": "vehicle.tesla.model3", "pedestrianList": "walker.pedestrian.0001"}
ASSETS["objectList"] = "static.prop.streetbarrier"
"""The default blueprints, for a scenario's assets that scenario_assets does not name."""


class Longitudinal(IntEnum):
    """The type of a CtrlCmd. MORAI's own example leaves it unset and uses the pedals."""

    UNSET = 0
    PEDALS = 1
    VELOCITY = 2
    ACCELERATION = 3


KEEP_GEAR = -1


class Mode(IntEnum):
    """A control mode, which says who drives, as numbered in EventInfo."""

    KEYBOARD = 1
    GAMEPAD = 2
    EXTERNAL = 3
    BUILT_IN = 6


class MultiEgoMode(IntEnum):
    """A control mode as numbered in MultiEgoSetting, which has only two of them."""

    KEYBOARD = 1
    EXTERNAL = 16


class Option(IntFlag):
    """The flags that select which fields of an EventInfo are applied."""

    MODE = 1
    GEAR = 2
    LAMPS = 4
    PAUSE = 8


class Emergency(IntEnum):
    """The state of the hazard lights."""

    OFF = 0
    ON = 1


THREE_COLOURS = 0
DARK, RED, YELLOW, GREEN = 0, 1, 4, 16
ARROWS = 0b1111_1110_0000
RELEASE_LIGHT = -1
"""The commanded status that returns a light to its cycle."""
UNKNOWN_LIGHT = -2
_STATES = carla.TrafficLightState
LIGHT_BITS = {_STATES.Red: RED, _STATES.Yellow: YELLOW, _STATES.Green: GREEN}
PHASE_COLOURS = (_STATES.Green, _STATES.Yellow, _STATES.Red)
"""An intersection's phases are these colours for its first approach, then for its second, and so
on."""


def light_state(bits: int) -> carla.TrafficLightState:
    """Return the most restrictive colour in a mask of lamps, as CARLA can show only one."""
    if bits & ~(RED | YELLOW | GREEN | ARROWS):
        raise InvalidValueError(
            f"{bits} is not a sum of lamps (1 red, 4 yellow, 16 green, 32 left)"
        )
    if bits & RED:
        return _STATES.Red
    if bits & YELLOW:
        return _STATES.Yellow
    return _STATES.Green if bits else _STATES.Off


def cross_track_error(left: float, right: float) -> float:
    """Return twice the offset from the middle of the lane, as MORAI's manual defines it."""
    return left - right


def size(length_width_height: Array) -> Array:
    """Return a size with the length in x. Clients expect that; the manual has the width first."""
    return length_width_height


def read_enum(kind: type[Choice], number: int, what: str) -> Choice:
    """Return an enumeration's member, or raise InvalidValueError that names the field `what`."""
    try:
        return kind(number)
    except ValueError:
        known = ", ".join(f"{each.value} ({each.name.lower()})" for each in kind)
        raise InvalidValueError(f"{what} is {number}; use one of {known}") from None
