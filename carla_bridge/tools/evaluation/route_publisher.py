"""Publishes a route for the stack, in three forms."""

from collections.abc import Callable
from typing import Any

from carla_msgs.msg import CarlaRoute
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import ReliabilityPolicy
from std_msgs.msg import Header

from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving import messages
from carla_bridge.tools.evaluation.bridge_client import LATCHED, BridgeClient

PLAN_METRES = 200.0
"""The distance after which global_plan gets another point."""


class RoutePublisher:
    """The publisher of the topics waypoints, goal and global_plan.

    options holds the RoadOption at each of the route's points.
    """

    def __init__(self, client: BridgeClient, route: Route, options: list[int]) -> None:
        self._client = client
        path = self.path = messages.to_path(route, Header(frame_id=client.map_frame))
        keys = _key_points(route, options)
        plan = CarlaRoute(
            header=path.header,
            road_options=[options[index] for index in keys],
            poses=[path.poses[index].pose for index in keys],
        )
        self._goal = path.poses[-1]
        self._messages = {
            client.advertise("waypoints", Path, LATCHED): path,
            client.advertise("goal", PoseStamped, LATCHED): self._goal,
            client.advertise("global_plan", CarlaRoute, LATCHED): plan,
        }
        self._subscriber_counts: dict[Any, int] = {}
        self._may_repeat: dict[Any, Callable[[], bool]] = {}

    @property
    def messages(self) -> dict[str, Any]:
        """The message of each topic, by the topic's name."""
        return {publisher.topic_name: message for publisher, message in self._messages.items()}

    def send_goal_to(self, topic: str, may_repeat: Callable[[], bool] = lambda: True) -> None:
        """Publish the goal on a further topic too. A repetition waits until may_repeat is true."""
        publisher = self._client.advertise(topic, PoseStamped, LATCHED)
        self._messages[publisher], self._may_repeat[publisher] = self._goal, may_repeat

    def publish(self) -> None:
        """Publish each message for the first time, or again if its topic has a new subscriber.

        A subscriber without transient local durability does not get the latched message.
        """
        for publisher, message in self._messages.items():
            count = publisher.get_subscription_count()
            if count > self._subscriber_counts.get(publisher, -1):
                if publisher in self._subscriber_counts and self._must_not_repeat(publisher):
                    continue
                publisher.publish(message)
            self._subscriber_counts[publisher] = count

    def publish_to_best_effort_subscribers(self) -> None:
        """Publish each message again if it has a subscriber that may have missed it."""
        for publisher, message in self._messages.items():
            found = self._client.node.get_subscriptions_info_by_topic(publisher.topic_name)
            reliabilities = {each.qos_profile.reliability for each in found}
            if ReliabilityPolicy.BEST_EFFORT in reliabilities and not self._must_not_repeat(
                publisher
            ):
                publisher.publish(message)

    def _must_not_repeat(self, publisher: Any) -> bool:
        return publisher in self._may_repeat and not self._may_repeat[publisher]()


def _key_points(route: Route, options: list[int]) -> list[int]:
    """Return the indices of the route's points that go into global_plan.

    As in the Leaderboard, these are the ends, each change of the road option, and one point every
    PLAN_METRES.
    """
    found = [0]
    for index in range(1, len(options)):
        is_far = route.distances[index] - route.distances[found[-1]] >= PLAN_METRES
        if is_far or options[index] != options[index - 1] or index == len(options) - 1:
            found.append(index)
    return found
