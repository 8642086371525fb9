"""Converts a map's coordinates to latitude and longitude, using its OpenDRIVE header."""

import math
import re
from collections.abc import Sequence
from types import ModuleType

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.georeference import projection_of, repair_offset

CARLA_DEFAULT = "+lat_0=42 +lon_0=2"
"""The origin that CARLA gives to a map without a georeference."""
_VERTICAL = re.compile(r"\+(geoidgrids|vunits|geoid_crs)=\S+")


def load_pyproj() -> ModuleType:
    """Return the pyproj module, or raise an error that says how to install it."""
    return optional_module("pyproj", package="pyproj", purpose="A map's projection")


class Projection:
    """A map's projection onto the Earth.

    text is a coordinate reference system that pyproj can read. To get projected coordinates, the
    map's coordinates are rotated by an angle in radians, and then the offset is added.
    """

    def __init__(self, text: str, offset: Sequence[float] = (0, 0, 0), turn: float = 0.0) -> None:
        pyproj = load_pyproj()
        # Heights pass through, so no geoid model needs to be installed.
        text = _VERTICAL.sub("", text).strip()
        if text.startswith("+") and "+proj=" not in text and "+init=" not in text:
            text = f"+proj=tmerc {text}"  # CARLA's older towns give only their origin.
        try:
            self.crs = pyproj.CRS(text)
            if not self.crs.is_projected:
                raise ValueError(f'"{text}" is not a projection onto a plane')
            self._to_wgs84 = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
            self._unit = self.crs.axis_info[0].unit_conversion_factor  # Maps are in metres.
        except pyproj.exceptions.ProjError as error:
            raise ValueError(f'"{text}" is not a georeference: {error}') from None
        self.offset = tuple(map(float, offset))
        self.rotation = turn

    @classmethod
    def of_map(cls, opendrive: str, text: str = "", offset: Sequence[float] = ()) -> "Projection":
        """Return the projection in a map's header. text and offset override the header's."""
        try:
            document = Document(opendrive)
        except UserError as error:
            raise ValueError(f"the map cannot be read: {error}") from None
        repair_offset(document)  # Another client may have given the server this map.
        root = document.root
        shift = root.find("header/offset")
        given = shift.attrib if shift is not None and not (text or offset) else {}
        *header_offset, rotation = (float(given.get(key, 0)) for key in ("x", "y", "z", "hdg"))
        text = text or projection_of(document) or CARLA_DEFAULT
        return cls(text, offset or header_offset, rotation)

    def geodetic(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        """Return the WGS 84 latitude, longitude and altitude of a point of the map."""
        cos, sin, (east, north, up) = math.cos(self.rotation), math.sin(self.rotation), self.offset
        east, north = east + x * cos - y * sin, north + x * sin + y * cos
        longitude, latitude = self._to_wgs84.transform(east / self._unit, north / self._unit)
        return latitude, longitude, z + up


deprecated.forward_old_names(__name__)
