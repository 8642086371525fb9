"""Gives a stack its route, runs the hazards frame by frame, and decides when the drive is over."""

import math
import random
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

from carla_msgs.msg import CarlaTrafficLightInfoList, CarlaWorldInfo

from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving import messages
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.hazard_actors import make_actors
from carla_bridge.tools.evaluation.hazards import Hazard, choose
from carla_bridge.tools.evaluation.live_infractions import LiveInfractions
from carla_bridge.tools.evaluation.progress import Progress
from carla_bridge.tools.evaluation.replay import AFTER_SECONDS
from carla_bridge.tools.evaluation.road import Road
from carla_bridge.tools.evaluation.route_publisher import RoutePublisher
from carla_bridge.tools.evaluation.routes import RoutePoints
from carla_bridge.tools.evaluation.scoring import (
    LEADERBOARD_RULES,
    DriveScore,
    EndRules,
    score_drive,
)
from carla_bridge.tools.evaluation.stepper import StackError, Stepper
from carla_bridge.tools.evaluation.trace import Course, Infraction, Sample
from carla_bridge.tools.evaluation.trace_recorder import TraceRecorder
from carla_bridge.tools.evaluation.weather import RouteWeather, WeatherPoints

LAST_EVENTS_SECONDS = 0.15
"""How long to wait for collision events after the last frame. The bridge does not wait for a
collision sensor, so a frame's events can arrive after the frame."""
CHECK_FRAMES = 10
"""The drive is checked for new infractions once in this many frames."""
REPEAT_ROUTE_SECONDS = 0.5
_FIRST_HAZARD_FRAME = 2
"""The index of the first sample on which hazards act. The start of the drive is reported a frame
late, by when the next frame may already have been requested."""


class DrivePlan(NamedTuple):
    """What happens along a route, and the options of its drive."""

    hazards: Sequence[Hazard] = ()
    weather: WeatherPoints = ()
    rules: EndRules = LEADERBOARD_RULES
    real_time_factor: float | None = None


class StackStarter(Protocol):
    """Something that a stack needs, besides the route's topics, before it drives."""

    @property
    def problem(self) -> str:
        """What has kept the stack from driving so far, or "" if nothing is known to."""

    def advance(self) -> None:
        """Take the next step, without blocking."""


class RouteSupervisor:
    """The supervisor of one drive, which publishes the route and steps the simulation.

    The bridge is in lock-step with the stack, and also ticks only when this class tells it to. So
    no frame is missed, and a hazard acts in the same frame however busy the machine is. A
    hazard_seed adds random hazards to those of the plan.
    """

    def __init__(
        self,
        client: BridgeClient,
        way: RoutePoints,
        hazard_seed: int | None = None,
        plan: DrivePlan | None = None,
    ) -> None:
        self._client, self._plan = client, plan or DrivePlan()
        self.route, self.recorder = Route(way.points), TraceRecorder(client)
        self.stepper = Stepper(client, self.recorder, self._plan.real_time_factor)
        self.route_publisher = RoutePublisher(client, self.route, way.options)
        planned = list(self._plan.hazards)
        if hazard_seed is not None:
            planned += choose(self.route, way.options, random.Random(hazard_seed))
        self.hazard_actors = make_actors(client, planned)
        self.notes: list[str] = []
        self.starter: StackStarter | None = None
        self.on_sample: Callable[[Sample], None] = lambda sample: None
        self.on_infraction: Callable[[Infraction], None] = lambda infraction: None
        self._weather = RouteWeather(client, self._plan.weather) if self._plan.weather else None
        self._metres: list[float] = []
        """The progress at each sample that counts."""
        self._checked_contacts = 0
        self._repeat_route_at = 0.0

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
        self.route_publisher.send_goal_to(topic)

    def prepare(self) -> None:
        """Add the sensors, weather and hazards, and publish the route, before the stack starts."""
        self.recorder.attach_sensors()
        self.stepper.prepare()
        if self._weather and (problem := self._weather.prepare()):
            self.notes.append(f"The route's weather was not set, as {problem}")
        assert self.recorder.latest_sample
        for actor in self.hazard_actors:
            actor.place(self.recorder.latest_sample, self.route, self.road)
        self.route_publisher.publish()
        self._client.require(self._step_until_hazards_appear, "a frame with the waiting hazards")

    def watch(
        self, start_seconds: float, answer_seconds: float, show: Callable[[float], None]
    ) -> None:
        """Step the simulation until the drive is over.

        The stack has start_seconds of wall time for its first command, and answer_seconds for each
        later one. show is called with the percentage completed.
        """
        progress = Progress(self.course, self._plan.rules.blocked_seconds)
        live = LiveInfractions(self.course)
        if not self.stepper.run_until(self._has_begun, start_seconds, answer_seconds):
            silence = f"The stack sent no command within {start_seconds:g} s of its start"
            raise StackError(". ".join([silence, *self._start_problems()]))
        try:
            while self._follow_new_samples(progress, live):
                show(progress.percent)
                self._offer_route()
                self.stepper.next_frame(answer_seconds)
        finally:
            self.notes += self._start_problems()
        self._client.wait(bool, LAST_EVENTS_SECONDS)
        self._check(live)
        if progress.failure:
            self.on_infraction(progress.failure)

    def score(self) -> DriveScore:
        """Return the score of what has been driven so far."""
        samples, contacts = self.recorder.samples, self.recorder.contacts
        if not samples:
            return DriveScore()
        return score_drive(samples, contacts, self.course, self._plan.rules)

    def _step_until_hazards_appear(self) -> bool:
        """Allow a frame, and return True if the latest one has every actor that was placed.

        A stack that starts quickly could otherwise answer a frame from before they were spawned.
        """
        self.stepper.allow_frame()
        sample = self.recorder.latest_sample
        placed = {actor.id for actor in self.hazard_actors if actor.id >= 0}
        return sample is not None and placed <= set(sample.other_ids)

    def _has_begun(self) -> bool:
        """Return True once the stack's first command has started the drive.

        Until then, keep offering the route and let the time run.
        """
        if not self.recorder.samples:
            self._offer_route()
            if time.monotonic() >= self._repeat_route_at:
                self._repeat_route_at = time.monotonic() + REPEAT_ROUTE_SECONDS
                self.route_publisher.publish_to_best_effort_subscribers()
            for actor in self.hazard_actors:
                actor.hold(self.recorder.latest_sample, self.route)
            self.stepper.allow_frame()
        return bool(self.recorder.samples)

    def _offer_route(self) -> None:
        """Publish the route to new subscribers, and advance the starter.

        This goes on during the drive, as a stack may send commands before it is ready.
        """
        self.route_publisher.publish()
        if self.starter:
            self.starter.advance()

    def _start_problems(self) -> list[str]:
        return [self.starter.problem] if self.starter and self.starter.problem else []

    def _follow_new_samples(self, progress: Progress, live: LiveInfractions) -> bool:
        """Update the progress, the hazards and the weather. Return False if the drive is over."""
        samples = self.recorder.samples
        while (index := len(self._metres)) < len(samples):
            sample = samples[index]
            progress.add(sample)
            self._metres.append(progress.metres)
            self.on_sample(sample)
            if index and not index % CHECK_FRAMES:
                self._check(live)
            is_failing = self._plan.rules.fail_fast and live.found
            end = live.found[0].seconds + AFTER_SECONDS if is_failing else math.inf
            if progress.is_over or sample.seconds >= end:
                return False
            if index >= _FIRST_HAZARD_FRAME:
                step = round(sample.seconds - samples[index - 1].seconds, 3)
                for actor in self.hazard_actors if step else ():
                    actor.act(sample, progress.metres, step, self.route, self.road)
                if self._weather:
                    self._weather.update(progress.percent)
        return True

    def _check(self, live: LiveInfractions) -> None:
        recorder, samples = self.recorder, self.recorder.samples[: len(self._metres)]
        contacts = recorder.contacts if recorder.contact_count > self._checked_contacts else []
        if contacts:  # A contact can arrive before its frame, and is then checked again.
            self._checked_contacts = sum(each.seconds <= samples[-1].seconds for each in contacts)
        is_ending = self._plan.rules.fail_fast and bool(live.found)
        for infraction in () if is_ending else live.check(samples, self._metres, contacts):
            self.on_infraction(infraction)
