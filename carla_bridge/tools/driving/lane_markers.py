"""Publishes the map's roads, sidewalks and painted lines for RViz.

This node subscribes to /carla/world_info, and publishes /carla/markers/lanes
(visualization_msgs/MarkerArray, latched) once for each map.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NoReturn

import carla
import numpy as np
from carla_msgs.msg import CarlaWorldInfo
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from carla_bridge.common.runtime import process
from carla_bridge.convert import axes
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import Array, Lane, sample_map
from carla_bridge.opendrive.strips import painted_lines, ribbon, simplified
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode
from carla_bridge.tools.driving.options import Options

LAYERS = {
    "sidewalks": ((0.36, 0.37, 0.39), -0.15),
    "shoulders": ((0.17, 0.18, 0.21), -0.15),
    "roads": ((0.22, 0.23, 0.27), -0.1),
    "white_lines": ((0.9, 0.9, 0.9), -0.05),
    "yellow_lines": ((0.95, 0.8, 0.25), -0.05),
}
"""Each marker's namespace, with its colour and its height above the road in metres. The layers are
below the road, so that they hide neither the route nor a lidar's points."""
_LAYER_OF_LANE = {"Driving": "roads", "Sidewalk": "sidewalks"}


class LaneMarkers(EgoNode[Options]):
    """A node that publishes the map's lanes as markers.

    It is apart from the bridge, because a large map takes seconds to convert.
    """

    def __init__(self) -> None:
        super().__init__("carla_lane_markers", Options())
        self._markers = self.advertise("/carla/markers/lanes", MarkerArray, LATCHED)
        self.listen("/carla/world_info", CarlaWorldInfo, self._on_world, LATCHED)
        self.log.info("Waiting for /carla/world_info")

    def _on_world(self, world: CarlaWorldInfo) -> None:
        lanes = messages.read_map(world, _sampled)
        self._markers.publish(to_markers(lanes, Header(frame_id=self.topics.map_frame)))
        self.log.info(f"Published the {len(lanes)} lanes of {world.map_name}")


def _sampled(road_map: carla.Map) -> list[Lane]:
    return sample_map(road_map, Document(road_map.to_opendrive()).root)


def lane_layers(lanes: Sequence[Lane]) -> Iterator[tuple[str, tuple[float, ...], Array]]:
    """Yield each layer's name, its colour, and the corners of its triangles in ROS axes."""
    triangles: dict[str, list[Array]] = defaultdict(list)
    for lane in lanes:
        surface = ribbon(*simplified(lane.edge(-1), lane.edge(1)))
        triangles[_LAYER_OF_LANE.get(lane.type, "shoulders")].append(surface)
    for marking, line in painted_lines(lanes):
        triangles["yellow_lines" if marking.colour == "Yellow" else "white_lines"].append(line)
    for name, parts in triangles.items():
        colour, height = LAYERS[name]
        # Mirroring Y turns the triangles over, so the order of their corners is reversed too.
        corners = axes.vectors(np.concatenate(parts)[:, ::-1].reshape(-1, 3))
        yield name, colour, corners + np.array([0.0, 0.0, height])


def to_markers(lanes: Sequence[Lane], header: Header) -> MarkerArray:
    """Return a marker that deletes those of the previous map, and a list of triangles per layer."""
    layers = [
        Marker(
            header=header,
            ns=name,
            type=Marker.TRIANGLE_LIST,
            scale=Vector3(x=1.0, y=1.0, z=1.0),
            color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
            points=[Point(x=x, y=y, z=z) for x, y, z in corners.tolist()],
        )
        for name, (red, green, blue), corners in lane_layers(lanes)
    ]
    return MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL), *layers])


def main() -> NoReturn:
    """Run the node."""
    process.spin(LaneMarkers, help_text=Options.help("lane_markers", __doc__))


if __name__ == "__main__":
    main()
