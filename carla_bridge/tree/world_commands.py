"""Subscribes to the commands that are addressed to the world rather than to one actor."""

from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import Marker, MarkerArray

from carla_bridge import deprecated
from carla_bridge.convert import debug
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.initial_pose import place_on_road
from carla_bridge.tree.map import Map
from carla_bridge.tree.server import Server


class WorldCommands(Child):
    """The child of the root that handles debug markers and RViz's pose tool."""

    def __init__(
        self, parent: Parent, server: Server, road_map: Map, find_ego: Callable[[], Actor | None]
    ) -> None:
        super().__init__(parent)
        self._world = server.world
        self._map = road_map
        self._find_ego = find_ego

    def advertise(self) -> None:
        self.subscribe("debug_marker", MarkerArray, self._on_markers)
        self.subscribe("/initialpose", PoseWithCovarianceStamped, self._on_initial_pose)

    def _on_markers(self, message: MarkerArray) -> None:
        problems = []
        for marker in message.markers:
            try:
                self._draw(marker)
            except InvalidValueError as error:
                problems.append(f"marker {marker.id}: {error}")
        if problems:
            raise InvalidValueError(problems[0])

    def _draw(self, marker: Marker) -> None:
        if marker.action != Marker.ADD:
            raise InvalidValueError("the simulator cannot delete a shape; give it a lifetime")
        if marker.header.frame_id.lstrip("/") != self.map_frame:
            raise InvalidValueError(f'its frame must be "{self.map_frame}"')
        for method, arguments in debug.shapes(marker):
            getattr(self._world.debug, method)(*arguments)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if (ego := self._find_ego()) is None:
            raise InvalidValueError("there is no ego to move")
        place_on_road(ego, self._map, message)


deprecated.forward_old_names(__name__)
