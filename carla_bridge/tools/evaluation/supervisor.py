"""Gives a stack its route, steps the world frame by frame, and decides when the drive is over."""

import random
from collections.abc import Callable
from functools import cached_property

from carla_msgs.msg import CarlaControl, CarlaRoute, CarlaTrafficLightInfoList, CarlaWorldInfo
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving import messages
from carla_bridge.tools.evaluation import hazards
from carla_bridge.tools.evaluation.bridge_client import LATCHED, BridgeClient
from carla_bridge.tools.evaluation.hazard_actors import HazardActor
from carla_bridge.tools.evaluation.progress import Progress
from carla_bridge.tools.evaluation.road import Road
from carla_bridge.tools.evaluation.routes import RoutePoints
from carla_bridge.tools.evaluation.scoring import DriveScore, score_drive
from carla_bridge.tools.evaluation.trace import Course
from carla_bridge.tools.evaluation.trace_recorder import TraceRecorder

PLAN_METRES = 200.0
"""The distance after which global_plan gets another point."""
LAST_EVENTS_SECONDS = 0.15
"""How long to wait for collision events after the last frame. The bridge does not wait for a
collision sensor, so a frame's events can arrive after the frame."""


class StackError(Exception):
    """Raised when the stack has exited or does not send commands."""


class RouteSupervisor:
    """The supervisor of one drive, which publishes the route and steps the simulation.

    The bridge is in lock-step with the stack, and also ticks only when this class tells it to. So
    no frame is missed, and a hazard acts in the same frame however busy the machine is. There are
    no hazards if hazard_seed is None.
    """

    def __init__(self, client: BridgeClient, way: RoutePoints, hazard_seed: int | None) -> None:
        self.route, self.recorder, self._client = Route(way.points), TraceRecorder(client), client
        self._step_publisher = client.advertise("/carla/control", CarlaControl)
        chosen = (
            []
            if hazard_seed is None
            else hazards.choose(self.route, way.options, random.Random(hazard_seed))
        )
        self.hazard_actors = [HazardActor(client, hazard) for hazard in chosen]
        path = messages.to_path(self.route, Header(frame_id=client.map_frame))
        keys = _key_points(self.route, way.options)
        plan = CarlaRoute(
            header=path.header,
            road_options=[way.options[index] for index in keys],
            poses=[path.poses[index].pose for index in keys],
        )
        self._goal = path.poses[-1]
        self._route_messages = {
            client.advertise("waypoints", Path, LATCHED): path,
            client.advertise("goal", PoseStamped, LATCHED): self._goal,
            client.advertise("global_plan", CarlaRoute, LATCHED): plan,
        }
        self._subscriber_counts, self._stepped_stamp = dict.fromkeys(self._route_messages, -1), -1

    @cached_property
    def road(self) -> Road:
        """The map that the bridge has published."""
        road: Road = messages.read_map(self.recorder.latched[CarlaWorldInfo], Road)
        return road

    @cached_property
    def course(self) -> Course:
        """The route, with the map's speed limits and stop lines."""
        lights = self.recorder.latched[CarlaTrafficLightInfoList].traffic_lights
        return self.road.course(
            self.route, {light.id: messages.trigger_box(light) for light in lights}
        )

    def send_goal_to(self, topic: str) -> None:
        """Publish the goal on a further topic as well."""
        publisher = self._client.advertise(topic, PoseStamped, LATCHED)
        self._route_messages[publisher], self._subscriber_counts[publisher] = self._goal, -1

    def prepare(self) -> None:
        """Attach the sensors, publish the route and step once, before the stack starts."""
        self.recorder.attach_sensors()
        self._client.require(
            self._step_publisher.get_subscription_count, self._step_publisher.topic_name
        )
        self._publish_route()
        self._step()

    def watch(
        self, start_seconds: float, answer_seconds: float, show: Callable[[float], None]
    ) -> None:
        """Step the simulation until the drive is over.

        The stack has start_seconds of wall time for its first command, and answer_seconds for each
        later one. show is called with the percentage completed.
        """
        recorder, progress, seen = self.recorder, Progress(self.course), 0
        if not self._client.wait(self._has_begun, start_seconds):
            raise self._timeout_error(f"sent no command within {start_seconds:g} s of its start")
        while True:
            for index in range(seen, seen := len(recorder.samples)):
                sample = recorder.samples[index]
                progress.add(sample)
                if progress.is_over:
                    self._client.wait(bool, LAST_EVENTS_SECONDS)
                    return
                step = round(sample.seconds - recorder.samples[max(index - 1, 0)].seconds, 3)
                for actor in self.hazard_actors if step else ():
                    actor.act(sample, progress.metres, step, self.route, self.road)
            show(progress.percent)
            self._step()
            if not self._client.wait(
                lambda seen=seen: len(recorder.samples) > seen,  # type: ignore[misc]
                answer_seconds,
            ):
                raise self._timeout_error(f"did not answer a frame within {answer_seconds:g} s")

    def score(self) -> DriveScore:
        """Return the score of what has been driven so far."""
        samples = self.recorder.samples
        return (
            score_drive(samples, self.recorder.contacts, self.course) if samples else DriveScore()
        )

    def _step(self) -> None:
        """Ask the bridge for one more frame, unless that has been done since the latest frame."""
        if self.recorder.latest_stamp != self._stepped_stamp:
            self._stepped_stamp = self.recorder.latest_stamp
            self._step_publisher.publish(CarlaControl(command=CarlaControl.STEP_ONCE))

    def _has_begun(self) -> bool:
        """Return True once the stack's first command has started the drive.

        Until then, keep offering the route and allowing a step. Frames pass only for the sensors
        that the stack begins to subscribe to.
        """
        if not self.recorder.samples:
            self._publish_route()
            self._step()
        return bool(self.recorder.samples)

    def _publish_route(self) -> None:
        """Publish each route message again if its topic has a new subscriber.

        A subscriber without transient local durability does not get the latched message.
        """
        for publisher, message in self._route_messages.items():
            if (count := publisher.get_subscription_count()) > self._subscriber_counts[publisher]:
                publisher.publish(message)
            self._subscriber_counts[publisher] = count

    def _timeout_error(self, what: str) -> Exception:
        """Return the error for a missing frame, which blames either the stack or the server."""
        if self.recorder.waits_for_stack:
            return StackError(f"The stack {what}")
        return UserError("the server has stopped making frames")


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
