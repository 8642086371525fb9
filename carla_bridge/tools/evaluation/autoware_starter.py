"""Gets Autoware going through its API: the initial pose, then the route, then autonomous mode.

This module needs autoware_adapi_v1_msgs, so it is imported only for Autoware's interface.
"""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from autoware_adapi_v1_msgs.msg import (
    LocalizationInitializationState,
    OperationModeState,
    RouteState,
)
from autoware_adapi_v1_msgs.srv import ChangeOperationMode, InitializeLocalization, SetRoutePoints
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path

from carla_bridge.tools.evaluation.bridge_client import LATCHED, BridgeClient
from carla_bridge.tools.evaluation.routes import RoadOption

INITIALIZE = "/api/localization/initialize"
SET_ROUTE = "/api/routing/set_route_points"
CHANGE_TO_AUTONOMOUS = "/api/operation_mode/change_to_autonomous"
OPERATION_MODE = "/system/operation_mode/state"
GNSS_POSE = "/sensing/gnss/pose_with_covariance"
GOAL = "/planning/mission_planning/goal"

CHECK_SECONDS, RETRY_SECONDS = 0.1, 0.5
RESPONSE_SECONDS = 30.0
"""A request is repeated if it has no response after this long. NDT's first match takes seconds."""
DISCOVERY_SECONDS = 0.3
"""How long after a node's subscription its service clients are expected to be known."""
MIN_STRETCH_POINTS = 6
"""A stretch of lane with fewer route points gets no waypoint, as it is too close to a junction."""
_POSE_COVARIANCE = np.diag([0.25, 0.25, 0.01, 1e-4, 1e-4, 0.01]).ravel()
"""Autoware's localisation searches for the vehicle within this uncertainty."""


class AutowareStarter:
    """The client of Autoware's API, which repeats each request until Autoware accepts it.

    It never blocks, because Autoware answers only while the simulation time runs. It does nothing
    for a stack without that API, which gets its goal on a topic instead.
    """

    def __init__(self, client: BridgeClient, path: Path, options: Sequence[int]) -> None:
        self._node = client.node
        self._route = SetRoutePoints.Request(
            header=path.header,
            goal=path.poses[-1].pose,
            waypoints=[path.poses[index].pose for index in waypoint_indices(options)],
        )
        self._clients: dict[str, Any] = {}
        self._latest: dict[type, Any] = {}
        self._call: tuple[str, Any, float] | None = None
        """The service, the future and the deadline of the request that is under way."""
        self._refusals: dict[str, str] = {}
        self._has_route = self._is_autonomous = False
        self._mode_publisher: Any = None
        self._check_due = 0.0
        self._goal_due: float | None = None
        self._client = client

    @property
    def problem(self) -> str:
        """What has kept Autoware from driving so far, or "" if nothing is known to."""
        if not self._clients or self._is_autonomous:
            return ""
        if self._has_route:
            refusal = self._refusals.get(CHANGE_TO_AUTONOMOUS)
            return f"Autoware refuses autonomous mode: {refusal}" if refusal else ""
        if self._state(RouteState) == RouteState.UNSET and SET_ROUTE in self._refusals:
            return f"Autoware refuses the route: {self._refusals[SET_ROUTE]}"
        if self._needs_pose():
            cause = self._refusals.get(INITIALIZE, f"no response on {INITIALIZE}")
            return f"Autoware's localisation has not started: {cause}"
        return "Autoware's mission planner is not ready. It needs a lanelet map and odometry"

    def may_repeat_goal(self) -> bool:
        """Return True if the goal's topic may be published again for a subscriber that is new.

        With the API it may not: Autoware's adaptor for RViz would replace the route with the
        shortest one to that goal.
        """
        if self._clients:
            return False
        self._goal_due = self._goal_due or time.monotonic() + DISCOVERY_SECONDS
        if time.monotonic() < self._goal_due:
            return False
        self._goal_due = None
        return not self._finds_api()

    def advance(self) -> None:
        """Take the next step, if one is due. Call this often, both before and during the drive."""
        if self._is_autonomous or time.monotonic() < self._check_due:
            return
        self._check_due = time.monotonic() + CHECK_SECONDS
        if self._call:
            self._check_call(*self._call)
        elif self._finds_api():
            self._has_route |= self._state(RouteState) == RouteState.SET
            if self._has_route:
                self._switch_to_autonomous()
            elif self._needs_pose():
                self._initialize_pose()
            elif self._state(RouteState) == RouteState.UNSET:
                self._send(SET_ROUTE, self._route)

    def _finds_api(self) -> bool:
        """Return True once any node offers or uses the routing service, and connect then.

        Clients that were created earlier would themselves put the service's name into the graph.
        """
        if not self._clients and SET_ROUTE in dict(self._node.get_service_names_and_types()):
            for name, service in (
                (INITIALIZE, InitializeLocalization),
                (SET_ROUTE, SetRoutePoints),
                (CHANGE_TO_AUTONOMOUS, ChangeOperationMode),
            ):
                self._clients[name] = self._node.create_client(service, name)
            for name, message_type in (
                ("/api/localization/initialization_state", LocalizationInitializationState),
                ("/api/routing/state", RouteState),
            ):
                self._node.create_subscription(message_type, name, self._keep, LATCHED)
            self._client.listen_if_enabled(GNSS_POSE, PoseWithCovarianceStamped, self._keep)
        return bool(self._clients)

    def _keep(self, message: Any) -> None:
        self._latest[type(message)] = message

    def _state(self, message_type: type) -> int | None:
        return self._latest[message_type].state if message_type in self._latest else None

    def _needs_pose(self) -> bool:
        states = LocalizationInitializationState
        return self._state(states) in (states.UNINITIALIZED, states.INITIALIZING)

    def _initialize_pose(self) -> None:
        """Send the true pose of base_link. If its topic is off, Autoware has to find the pose."""
        states, request = LocalizationInitializationState, InitializeLocalization.Request()
        if pose := self._latest.get(PoseWithCovarianceStamped):
            pose.pose.covariance[:] = _POSE_COVARIANCE
            request.pose = [pose]
        elif self._client.name_if_enabled(GNSS_POSE):
            return
        if self._state(states) == states.UNINITIALIZED:
            self._send(INITIALIZE, request)

    def _switch_to_autonomous(self) -> None:
        """Call the service or, as Autoware Core 1.7 has none, publish the mode if nobody does."""
        if self._clients[CHANGE_TO_AUTONOMOUS].service_is_ready():
            self._send(CHANGE_TO_AUTONOMOUS, ChangeOperationMode.Request())
        elif not (self._mode_publisher or self._node.count_publishers(OPERATION_MODE)):
            state = OperationModeState(
                mode=OperationModeState.AUTONOMOUS,
                is_autoware_control_enabled=True,
                is_autonomous_mode_available=True,
            )
            self._mode_publisher = self._node.create_publisher(type(state), OPERATION_MODE, LATCHED)
            self._mode_publisher.publish(state)

    def _send(self, name: str, request: Any) -> None:
        if (client := self._clients[name]).service_is_ready():
            self._call = name, client.call_async(request), time.monotonic() + RESPONSE_SECONDS

    def _check_call(self, name: str, future: Any, deadline: float) -> None:
        if future.done():
            status = future.result().status
            if status.success:
                self._refusals.pop(name, None)
                self._is_autonomous = name == CHANGE_TO_AUTONOMOUS
            else:
                self._refusals[name] = status.message.rstrip(".") or "it gives no reason"
        elif time.monotonic() < deadline:
            return
        else:
            self._clients[name].remove_pending_request(future)
            self._refusals[name] = f"no response on {name} within {RESPONSE_SECONDS:g} s"
        self._call, self._check_due = None, time.monotonic() + RETRY_SECONDS


def waypoint_indices(options: Sequence[int]) -> list[int]:
    """Return the indices of the points that make Autoware follow a route, and take no short cut.

    options holds each point's RoadOption. Each waypoint is in the middle of a stretch between two
    manoeuvres, because inside a junction a pose could belong to any of several lanes.
    """
    stretches = [
        (option, [index for index, _ in points])
        for option, points in itertools.groupby(enumerate(options), key=lambda it: it[1])
    ]
    return [
        indices[len(indices) // 2]
        for option, indices in stretches[1:-1]
        if option == RoadOption.LANEFOLLOW and len(indices) >= MIN_STRETCH_POINTS
    ]
