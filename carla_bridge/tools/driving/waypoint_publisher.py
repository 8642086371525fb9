"""Plans routes along the lanes of the map that the bridge publishes.

Under /carla/<role_name>/, this node subscribes to goal (geometry_msgs/PoseStamped) and publishes
waypoints (nav_msgs/Path). Under /carla_waypoint_publisher/<role_name>/, it offers the services
get_waypoint and get_actor_waypoint.
"""

import random
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import carla
from carla_msgs.msg import CarlaWorldInfo
from carla_waypoint_types.msg import CarlaWaypoint
from carla_waypoint_types.srv import GetActorWaypoint, GetWaypoint
from derived_object_msgs.msg import ObjectArray
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from carla_bridge.common.control.car import CarState
from carla_bridge.common.parameters import parameter
from carla_bridge.common.runtime import process
from carla_bridge.convert import axes
from carla_bridge.convert.geometry import InvalidValueError, from_vector, to_pose
from carla_bridge.opendrive import queries
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError, load_networkx
from carla_bridge.opendrive.lanes import LaneKey, key_of
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode
from carla_bridge.tools.driving.navigator import Navigator
from carla_bridge.tools.driving.options import Options


@dataclass(frozen=True)
class RouteOptions(Options):
    """The planner's parameters, which decide what it does before the first goal."""

    roam: bool = parameter(True, "Publish an endless random route until a goal arrives")
    seed: int = parameter(0, "Random seed for the route that roam publishes")


class WaypointPublisher(EgoNode[RouteOptions]):
    """The route planner's node.

    It needs no connection to the server, as the CARLA client library parses the OpenDRIVE itself.
    """

    def __init__(self) -> None:
        super().__init__("carla_waypoint_publisher", RouteOptions())
        load_networkx()
        self._map: carla.Map | None = None
        self._reversed: set[LaneKey] = set()
        self._navigator: Navigator | None = None
        self._state: CarState | None = None
        self._header = Header()
        self._goal: axes.Array | None = None
        self._objects = b""
        self._paths = self.advertise("waypoints", Path, LATCHED)
        self.listen("/carla/world_info", CarlaWorldInfo, self._on_world, LATCHED)
        self.listen("odometry", Odometry, self._on_odometry)
        self.listen("goal", PoseStamped, self._on_goal, 10)
        # This stays serialised, as it arrives with every frame and only one service needs it.
        self.listen("/carla/objects", ObjectArray, self._on_objects, raw=True)
        self.log.info("Waiting for /carla/world_info")

    def _on_world(self, world: CarlaWorldInfo) -> None:
        road_map, lanes = messages.read_map(world, lambda parsed: (parsed, LaneGraph(parsed)))
        if self._map is None:
            # The services appear only with the map, so a client that waits for them gets valid
            # answers.
            prefix = f"/carla_waypoint_publisher/{self.options.role_name}"
            self.create_service(GetWaypoint, f"{prefix}/get_waypoint", self._get_waypoint)
            self.create_service(GetActorWaypoint, f"{prefix}/get_actor_waypoint", self._get_actor)
        else:
            self._state = None
            self._paths.publish(Path(header=self._header))
        self._map = road_map
        self._reversed = {lane.key for lane in lanes.lanes if lane.is_reversed}
        rng = random.Random(self.options.seed) if self.options.roam else None
        self._navigator = Navigator(lanes, rng, partial(self.log.throttled, key="route"))
        self.log.info(f"Planning on {world.map_name}")
        self._navigate()

    def _on_odometry(self, odometry: Odometry) -> None:
        self._state, self._header = messages.to_state(odometry), odometry.header
        self._navigate()

    def _on_goal(self, goal: PoseStamped) -> None:
        self._goal = from_vector(goal.pose.position)
        frame = self._header.frame_id or "map"
        if goal.header.frame_id not in ("", frame):
            self.log.warn(f'The goal is in "{goal.header.frame_id}", but is taken as in "{frame}"')
        self._navigate()

    def _on_objects(self, encoded: bytes) -> None:
        self._objects = encoded

    def _navigate(self) -> None:
        if not (self._navigator and self._state):
            return
        navigator, goal, self._goal = self._navigator, self._goal, None
        before = navigator.route
        if goal is not None:
            try:
                navigator.head_for(goal, self._state)
                self.log.info(f"The goal is {navigator.route.length:.0f} m away")
            except NoRouteError as error:
                self.log.warn(f"{self.topic('goal')}: refused: {error}")
        navigator.follow(self._state)
        if navigator.route is not before:
            self._paths.publish(messages.to_path(navigator.route, self._header))

    def _get_waypoint(
        self, request: GetWaypoint.Request, response: GetWaypoint.Response
    ) -> GetWaypoint.Response:
        response.waypoint = self._waypoint(request.location)
        return response

    def _get_actor(
        self, request: GetActorWaypoint.Request, response: GetActorWaypoint.Response
    ) -> GetActorWaypoint.Response:
        objects = deserialize_message(self._objects, ObjectArray).objects if self._objects else []
        positions = {actor.id: actor.pose.position for actor in objects}
        if request.id in positions:
            response.waypoint = self._waypoint(positions[request.id])
        else:
            self.log.warn(f"get_actor_waypoint: /carla/objects has no actor {request.id}")
        return response

    def _waypoint(self, position: Point) -> CarlaWaypoint:
        assert self._map
        try:
            found = queries.nearest(self._map, from_vector(position))
        except InvalidValueError as error:
            self.log.warn(f"get_waypoint: refused: {error}")
            return CarlaWaypoint()
        if found is None:
            return CarlaWaypoint()
        transform = found.transform
        if key_of(found) in self._reversed:
            rotation = transform.rotation
            transform.rotation = carla.Rotation(pitch=-rotation.pitch, yaw=rotation.yaw + 180)
        return CarlaWaypoint(
            road_id=found.road_id,
            section_id=found.section_id,
            lane_id=found.lane_id,
            is_junction=found.is_junction,
            pose=to_pose(axes.placement(transform)),
        )


def main() -> NoReturn:
    """Run the node."""
    process.spin(WaypointPublisher, help_text=RouteOptions.help("waypoint_publisher", __doc__))


if __name__ == "__main__":
    main()
