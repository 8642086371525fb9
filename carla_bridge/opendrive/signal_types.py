"""Says what an OpenDRIVE signal means, from its country, type and subtype.

OpenDRIVE has its own codes for traffic lights, and uses each country's codes for signs.
"""

import re
from enum import Enum, auto
from xml.etree.ElementTree import Element


class Meaning(Enum):
    """What a signal tells a driver."""

    LIGHT = auto()
    ARROW_LIGHT = auto()
    LAMP = auto()
    """A single yellow or green lamp. Some maps build each traffic light from single lamps."""
    STOP = auto()
    YIELD = auto()
    LIMIT = auto()
    LIMIT_IN_MPH = auto()
    """A speed limit that is in miles per hour unless the signal has a unit."""
    LIMIT_IN_TENS = auto()
    """A speed limit whose value may be its number in the catalogue, such as 5 for 50 km/h."""
    ZONE = auto()
    WALKING_PACE = auto()
    TOWN = auto()
    END_OF_LIMIT = auto()
    END_OF_ZONE = auto()
    END_OF_TOWN = auto()


LIGHTS = (Meaning.LIGHT, Meaning.ARROW_LIGHT, Meaning.LAMP)
ENDS_OF_LIMITS = (Meaning.END_OF_LIMIT, Meaning.END_OF_ZONE, Meaning.END_OF_TOWN)


def _codes(**codes: str) -> dict[str, Meaning]:
    return {code: Meaning[name] for name, own in codes.items() for code in own.split()}


_ANYWHERE = (
    _codes(LIGHT="1000001 1000009 1000020", ARROW_LIGHT="1000010 1000011", LAMP="1000008 1000012")
    # Germany's signs, which most tools write for every country.
    | _codes(STOP="206", YIELD="205", LIMIT="274", ZONE="274.1", WALKING_PACE="325 325.1")
    | _codes(TOWN="310", END_OF_TOWN="311", END_OF_ZONE="274.2", END_OF_LIMIT="278 282 325.2 326")
    # The United States' MUTCD.
    | _codes(STOP="r1.1", YIELD="r1.2", LIMIT_IN_MPH="r2.1", END_OF_LIMIT="r2.12 r2.13 s5.2 s5.3")
    # China's GB 5768.
    | _codes(STOP="1010200100001914", YIELD="1010200200002012", LIMIT="1010203800001413")
    | _codes(END_OF_LIMIT="1010203900001613")
)
_BY_COUNTRY = {
    country: codes
    for countries, codes in {
        "se swe sweden": _codes(STOP="b2", YIELD="b1", LIMIT_IN_TENS="c31", END_OF_LIMIT="c32"),
        "fr fra france": _codes(STOP="ab4", YIELD="ab3a", LIMIT="b14", END_OF_LIMIT="b31 b33"),
        "gb gbr uk": _codes(STOP="601.1", YIELD="602", LIMIT_IN_MPH="670", END_OF_LIMIT="671"),
    }.items()
    for country in countries.split()
}
_ARROWS = {"10": "left", "20": "right", "30": "up", "40": "up_left", "50": "up_right"}
_SPEED_OBJECTS = ("Speed_", "speed_")
_LEADING_NUMBER = re.compile(r"\s*\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def plain_type(signal_type: str) -> str:
    """Return a type in one spelling: 1.000.011 becomes 1000011, and R1-1 becomes r1.1."""
    text = signal_type.strip().lower()
    if re.fullmatch("1[.,]000[.,]0[0-9][0-9]", text):
        return re.sub("[.,]", "", text)
    return re.sub("[-_ ]", ".", text)


def meaning(country: str, signal_type: str, subtype: str) -> Meaning | None:
    """Return what a signal means, or None if it is not one of the supported signals."""
    code, subtype = plain_type(signal_type), plain_type(subtype)
    if code == "1000020" and subtype in _ARROWS:
        return Meaning.ARROW_LIGHT
    # A code may be split into the type and the subtype, or have its variant appended, as 274-50.
    stem, _, variant = code.rpartition(".")
    is_variant = variant.isdecimal() and len(variant) > 1 and stem in ("274", "274.1", "278")
    spellings = (f"{code}.{subtype}", stem if is_variant else code)
    if found := next((_ANYWHERE[each] for each in spellings if each in _ANYWHERE), None):
        return found
    national = _BY_COUNTRY.get(country.strip().lower(), {})
    return national.get(code) or national.get(code + subtype) or national.get(stem)


def meaning_of(signal: Element) -> Meaning | None:
    """Return what a <signal> means, or None if it is not one of the supported signals."""
    return meaning(*(signal.get(name, "") for name in ("country", "type", "subtype")))


def is_sign_object(element: Element) -> bool:
    """Return True if CARLA's parser makes a usable sign of an <object>, as it does of Speed_30."""
    name = element.get("name", "")
    is_named = name.startswith(_SPEED_OBJECTS) or "Stencil_STOP" in name
    return is_named and element.get("type") != "crosswalk" and not is_false_speed_sign(element)


def is_false_speed_sign(element: Element) -> bool:
    """Return True if an <object> is named like a speed limit sign, but its name has no speed.

    CARLA's parser refuses the whole map for a name such as Speed_Bump.
    """
    name = element.get("name", "")
    if not name.startswith(_SPEED_OBJECTS) or element.get("type") == "crosswalk":
        return False
    speed = _LEADING_NUMBER.match(name, len("Speed_STATIC_" if "STATIC" in name else "Speed_"))
    return not (speed and 0.1 < float(speed[0]) < 1000)


def arrow_of(signal: Element) -> str:
    """Return the direction of a traffic light's arrows, as Lanelet2 names it, or ""."""
    is_round = meaning_of(signal) is Meaning.LIGHT
    return "" if is_round else _ARROWS.get(signal.get("subtype", "").strip(), "")


def traffic_lights(root: Element) -> dict[str, Element]:
    """Return the <signal> of each traffic light for vehicles, by its id.

    A single yellow or green lamp counts only if no other light on its road faces the same way.
    """
    found = {}
    for road in root.iterfind("road"):
        signals = [(each, meaning_of(each)) for each in road.iterfind("signals/signal")]
        lights = [(each, kind is Meaning.LAMP) for each, kind in signals if kind in LIGHTS]
        faced = {each.get("orientation") for each, is_lamp in lights if not is_lamp}
        for each, is_lamp in lights:
            if not (is_lamp and each.get("orientation") in faced):
                found[each.get("id", "")] = each
    return found
