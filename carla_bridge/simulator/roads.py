"""An OpenDRIVE map as triangles and spawn points, read through the client's own parser."""

from pathlib import Path

import carla
import numpy as np

from carla_bridge.errors import UserError
from carla_bridge.simulator.scene import Mesh
from carla_bridge.simulator.wire import Record, Tag

SPACING = 2.0

_STRAIGHT_ROAD = """<OpenDRIVE><header revMajor="1" revMinor="4">
<geoReference>+proj=tmerc +lat_0=0 +lon_0=0</geoReference></header>
<road name="Main" length="1000" id="1" junction="-1"><planView>
<geometry s="0" x="0" y="0" hdg="0" length="1000"><line/></geometry></planView>
<lanes><laneSection s="0">
<left><lane id="1" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/></lane></left>
<center><lane id="0" type="none"/></center>
<right><lane id="-1" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/></lane></right>
</laneSection></lanes></road></OpenDRIVE>"""


class RoadMap:
    """The driving lanes, on a plain."""

    def __init__(self, name: str, opendrive: str) -> None:
        self.name = name
        self.opendrive = opendrive
        self.lanes = carla.Map(name, opendrive)
        waypoints = self.lanes.generate_waypoints(SPACING)
        if not waypoints:
            raise UserError(f"the map {name} has no driving lane")
        road = np.array([triangle for waypoint in waypoints for triangle in _patch(waypoint)])
        square = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * 5000.0
        square[:, 2] = road[..., 2].min() - 0.05
        self.meshes = [Mesh(Tag.ROAD, road), Mesh(Tag.TERRAIN, square[[[0, 1, 2], [0, 2, 3]]])]
        self.spawn_points = [_spawn_point(w) for w in waypoints[::25] if not w.is_junction]

    @classmethod
    def from_file(cls, path: Path) -> "RoadMap":
        """Load an OpenDRIVE file."""
        try:
            return cls(path.stem, path.read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError, RuntimeError) as error:
            raise UserError(f"{path}: not a usable OpenDRIVE file ({error})") from None

    @classmethod
    def default(cls) -> "RoadMap":
        """Return the map that needs no file."""
        return cls("Straight", _STRAIGHT_ROAD)


def _edges(waypoint: carla.Waypoint) -> list[tuple[float, float, float]]:
    centre = waypoint.transform.location
    half = waypoint.transform.get_right_vector() * (waypoint.lane_width / 2)
    return [(centre.x + side * half.x, centre.y + side * half.y, centre.z) for side in (-1, 1)]


def _patch(waypoint: carla.Waypoint) -> list[list[tuple[float, float, float]]]:
    triangles = []
    for neighbour in (*waypoint.next(SPACING), *waypoint.previous(SPACING)):
        (a, b), (c, d) = _edges(waypoint), _edges(neighbour)
        triangles += [[a, b, c], [b, d, c]]
    return triangles


def _spawn_point(waypoint: carla.Waypoint) -> Record:
    at, facing = waypoint.transform.location, waypoint.transform.rotation
    return [[at.x, at.y, at.z + 0.3], [0.0, facing.yaw, 0.0]]
