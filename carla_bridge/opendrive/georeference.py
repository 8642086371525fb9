"""Reads where a map's origin lies in its projection, and repairs the header's offset."""

import re
from xml.etree.ElementTree import SubElement

from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import number

_MARK = "offsetReversed"
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MIN_EASTING = 1e5
_SUMO_HEADER = "header[@name=''][@version='1.00']"
_SUMO_FIXED_IN = (1, 22)
"""The first SUMO release after the offset's sign was changed, late in 2024.

The copy of SUMO in carla.Osm2Odr writes no version number.
"""


def projection_of(document: Document) -> str:
    """Return the text of the header's <geoReference>, or "" if there is none."""
    return document.root.findtext("header/geoReference", "").strip()


def _georeference(opendrive: str) -> str:
    text, end, _ = opendrive.partition("<geoReference>")[2].partition("</geoRef")
    return (
        " ".join(text.strip().removeprefix("<![CDATA[").removesuffix("]]>").split()) if end else ""
    )


def stated_origin(opendrive: str) -> tuple[float, float]:
    """Return +lat_0 and +lon_0, with CARLA's defaults of 42 and 2 for those that are missing."""
    text = _georeference(opendrive)
    latitude, longitude = (re.search(rf"\+{it}_0=({_DECIMAL})", text) for it in ("lat", "lon"))
    return float(latitude[1]) if latitude else 42.0, float(longitude[1]) if longitude else 2.0


def stated_offset(opendrive: str) -> tuple[float, float]:
    """Return the x and y that the header adds to the map's coordinates, without parsing the XML."""
    found = re.search(r"<offset\s[^<>]*>", opendrive.partition("</header>")[0])
    x, y = (re.search(rf"\s{it}=[\"']({_DECIMAL})", found[0] if found else "") for it in "xy")
    return float(x[1]) if x else 0.0, float(y[1]) if y else 0.0


def ignored_georeference(opendrive: str) -> str:
    """Return the georeference if +lat_0 and +lon_0 alone do not locate the origin, else ""."""
    text = _georeference(opendrive)
    has_origin = "+lat_0=" in text and "+lon_0=" in text and "+proj=utm" not in text
    is_shifted = re.search(r"\+[xy]_0=[-+0.]*[1-9]", text)
    return "" if has_origin and not is_shifted else text


def repair_offset(document: Document) -> None:
    """Reverse the header's offset if an older SUMO wrote it.

    OpenDRIVE adds the offset to the map's coordinates, but older releases of SUMO write its
    negative. A <userData> marks a repaired header, so that it is not reversed twice.
    """
    header, offset = document.root.find("header"), document.root.find("header/offset")
    if header is None or offset is None or not (number(offset, "x") or number(offset, "y")):
        return
    is_marked = header.find(f"userData[@code='{_MARK}']") is not None
    if not is_marked and _is_reversed(document, number(offset, "x")):
        for name in "xy":
            offset.set(name, repr(0.0 - number(offset, name)))
        SubElement(header, "userData", code=_MARK, value="true")
        document.note("reversed the header's offset, which SUMO and carla.Osm2Odr write backwards")


def _is_reversed(document: Document, east: float) -> bool:
    """Return True if the offset, whose x is east, was written with the wrong sign."""
    projection = projection_of(document)
    if "+proj=utm" in projection:  # UTM eastings are far above zero, so the sign decides.
        return east < -_MIN_EASTING
    credits = [comment for comment in document.prologue if "sumo.dlr.de" in comment]
    if not credits:  # An editor may have dropped the comment. This is Osm2Odr's own default.
        return projection == "+proj=tmerc" and document.root.find(_SUMO_HEADER) is not None
    version = re.search(r"netconvert (?:Version )?v?(\d{1,9})[._](\d{1,9})", credits[0])
    return not version or (int(version[1]), int(version[2])) < _SUMO_FIXED_IN
