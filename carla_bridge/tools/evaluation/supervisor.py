"""Gives a stack its route, lets the world go on frame by frame, and says when the drive is over."""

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
LAST_EVENTS_SECONDS = 0.15
"""The bridge waits for no collision sensor, so the last frame's events may follow it."""


class StackError(Exception):
    """The stack has died or is silent."""


class RouteSupervisor:
    """The bridge is in lock-step with the stack, and also makes each frame only when told to here.

    So no frame is missed, and a hazard acts in the same frame however busy the machine is.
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
        """The bridge's map."""
        road: Road = messages.read_map(self.recorder.latched[CarlaWorldInfo], Road)
        return road

    @cached_property
    def course(self) -> Course:
        """The route on it."""
        lights = self.recorder.latched[CarlaTrafficLightInfoList].traffic_lights
        return self.road.course(
            self.route, {light.id: messages.trigger_box(light) for light in lights}
        )

    def send_goal_to(self, topic: str) -> None:
        """Offer the goal under another name too."""
        publisher = self._client.advertise(topic, PoseStamped, LATCHED)
        self._route_messages[publisher], self._subscriber_counts[publisher] = self._goal, -1

    def prepare(self) -> None:
        """Do what has to be done before the stack starts."""
        self.recorder.attach_sensors()
        self._client.require(
            self._step_publisher.get_subscription_count, self._step_publisher.topic_name
        )
        self._publish_route()
        self._step()

    def watch(
        self, start_seconds: float, answer_seconds: float, show: Callable[[float], None]
    ) -> None:
        """Return when the drive is over. show gets the percentage completed."""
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
                lambda seen=seen: len(recorder.samples) > seen, answer_seconds
            ):  # type: ignore[misc]
                raise self._timeout_error(f"did not answer a frame within {answer_seconds:g} s")

    def score(self) -> DriveScore:
        """Judge what has been driven so far."""
        samples = self.recorder.samples
        return (
            score_drive(samples, self.recorder.contacts, self.course) if samples else DriveScore()
        )

    def _step(self) -> None:
        if self.recorder.latest_stamp != self._stepped_stamp:
            self._stepped_stamp = self.recorder.latest_stamp
            self._step_publisher.publish(CarlaControl(command=CarlaControl.STEP_ONCE))

    def _has_begun(self) -> bool:
        """Until it has, frames pass only for the sensors that the stack begins to read."""
        if not self.recorder.samples:
            self._publish_route()
            self._step()
        return bool(self.recorder.samples)

    def _publish_route(self) -> None:
        """Repeat each for a new subscriber, which may not have asked for what is latched."""
        for publisher, message in self._route_messages.items():
            if (count := publisher.get_subscription_count()) > self._subscriber_counts[publisher]:
                publisher.publish(message)
            self._subscriber_counts[publisher] = count

    def _timeout_error(self, what: str) -> Exception:
        if self.recorder.waits_for_stack:
            return StackError(f"The stack {what}")
        return UserError("the server has stopped making frames")


def _key_points(route: Route, options: list[int]) -> list[int]:
    """As in the Leaderboard's plan: the ends, each change of the option, and one every so often."""
    found = [0]
    for index in range(1, len(options)):
        is_far = route.distances[index] - route.distances[found[-1]] >= PLAN_METRES
        if is_far or options[index] != options[index - 1] or index == len(options) - 1:
            found.append(index)
    return found
