"""Reads and checks a map's numeric attributes.

CARLA would silently read a malformed number up to its first invalid character, or as zero, so such
a number is refused here.
"""

import math
import re
from xml.etree.ElementTree import Element

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document

MAX_LANES = 256
"""The most lanes in one lane section."""

_CUBIC = "a b c d"
_POSE_AND_SIZE = "s t zOffset? hOffset? height? width? length? radius? hdg? pitch? roll?"
# "!" marks a required attribute, and "?" one that may be empty.
_NUMBERS = {
    "offset": "x y z hdg",
    "road": "length!",
    "geometry": "s! x! y! hdg! length!",
    "arc": "curvature!",
    "spiral": "curvStart! curvEnd!",
    "poly3": _CUBIC,
    "paramPoly3": "aU bU cU dU aV bV cV dV",
    "elevation": f"s {_CUBIC}",
    "superelevation": f"s {_CUBIC}",
    "laneOffset": f"s {_CUBIC}",
    "laneSection": "s!",
    "width": f"sOffset {_CUBIC}",
    "border": f"sOffset {_CUBIC}",
    "roadMark": "sOffset width? height?",
    "type": "s?",
    "speed": "sOffset max?",
    "signal": _POSE_AND_SIZE,
    "signalReference": "s t",
    "positionInertial": "x y z hdg pitch? roll?",
    "object": _POSE_AND_SIZE,
    "cornerLocal": "u v z?",
}
_LANE_IDS = {"lane": "id!", "laneLink": "from! to!", "validity": "fromLane toLane"}
_RULES = {
    tag: [(word.rstrip("!?"), word[-1], tag in _LANE_IDS) for word in words.split()]
    for tag, words in (_NUMBERS | _LANE_IDS).items()
}
_NO_SPEED = ("no limit", "undefined")
_NUMBER = re.compile(r"\s*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?\s*")
_WHOLE = re.compile(r"\s*[+-]?[0-9]{1,9}(\.0*)?\s*")


def number(element: Element, name: str) -> float:
    """Return a numeric attribute of a checked document. As in CARLA, it defaults to 0."""
    return float(element.get(name, "").strip() or 0)


def lane_id(element: Element, name: str = "id") -> int:
    """Return an attribute that holds a lane's id, from a checked document."""
    return int(number(element, name))


def check_numbers(document: Document) -> None:
    """Raise UserError for a malformed or missing number, naming the road and the attribute."""
    for parent in document.root:
        if parent.tag in ("header", "road", "junction"):
            _check(parent, f"{parent.tag} {parent.get('id', '')}".strip())
    for road in document.roads:
        if road.find("planView/geometry") is None:
            raise UserError(f"road {road.get('id')} has no <geometry>")
        for section in road.iterfind("lanes/laneSection"):
            if len(section.findall("*/lane")) > MAX_LANES:
                limit = f"the limit of {MAX_LANES} lanes side by side"
                raise UserError(f"road {road.get('id')} has more than {limit}")
        for link in road.iterfind("lanes/laneSection/*/lane/link/*[@id]"):
            if not _WHOLE.fullmatch(link.attrib["id"]):
                raise _invalid_value_error(link, "id", f"road {road.get('id')}")


def _check(element: Element, where: str) -> None:
    for name, mark, is_whole in _RULES.get(element.tag, ()):
        text = element.get(name)
        if text is None:
            if mark == "!":
                raise UserError(f"<{element.tag}> of {where} needs a number as {name}")
        elif mark == "?" and text.strip().lower() in ("", *_NO_SPEED):
            continue
        elif not (_WHOLE if is_whole else _NUMBER).fullmatch(text) or math.isinf(float(text)):
            raise _invalid_value_error(element, name, where)
    for child in element:
        if child.tag != "userData":
            _check(child, where)


def _invalid_value_error(element: Element, name: str, where: str) -> UserError:
    text = element.get(name, "")
    shown = text if len(text) <= 60 else f"{text[:60]}..."
    value = Value(shown, f"<{element.tag}> of {where}", name)
    return value.expected("a lane's id") if value.is_number() else value.not_a_number_error()
