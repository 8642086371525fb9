"""When the next tick is requested, on the real TickingMode and LockStep."""

import math
import time
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from carla_msgs.msg import CarlaControl
from tick.fakes import Log, frame, snapshot

from carla_bridge.common.pacing import CommandPacer
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.node.lock_step import LockStep
from carla_bridge.node.tick_modes import TickingMode
from carla_bridge.server.playback import Playback
from carla_bridge.settings import Settings

NO_CHANGES = SimpleNamespace(added=[], removed=[])
LOCK_STEP = {"synchronous_mode_wait_for_vehicle_control_command": True}


class Server:
    """A client and its world, which makes a frame as soon as a tick is requested."""

    def __init__(self):
        self.client = self.world = self
        self.number = 0

    def apply_batch(self, commands, requests_tick):
        self.number += requests_tick

    def get_snapshot(self):
        return snapshot(self.number)

    def on_tick(self, callback):
        return 1


class Waiter:
    """Notes what is waited for. Its events happen one by one while a wait is not over."""

    def __init__(self):
        self.waits, self.events, self.monitor = [], [], Mock()
        self.is_free, self.command_is_queued = True, False

    def wait(self, what, done, until=math.inf, done_at=None):
        if not done():
            self.waits.append((what, until - time.monotonic()))
        while not done() and self.events:
            self.events.pop(0)()
        return done()

    def has_commands(self):
        return self.command_is_queued

    def look_for_other_work(self):
        pass

    def can_tick_ahead(self):
        return self.is_free


class Ego:
    def __init__(self, name):
        self.role_name, self.prefix, self.controls = name, f"/carla/{name}", self
        self.ever_commanded, self._answered, self.pacer = False, -1, CommandPacer()
        self.id, self.command_types = name, set()

    def answer(self, number):
        self.ever_commanded, self._answered = True, number

    def needs_commands(self, frame):
        return True

    def has_answered(self, frame):
        return self._answered >= frame.number


class Loop:
    """Runs the steps of Episode.tick."""

    def __init__(self, *egos, real_time_factor=0.0, **parameters):
        self.server, self.waiter, self.log = Server(), Waiter(), Log()
        outbox = Mock(topics=[], **{"topic.return_value.wanted": False})
        outbox.publishers_of.return_value = set()
        self.tree = SimpleNamespace(
            settings=Settings(**parameters),
            server=self.server,
            egos=list(egos),
            context=Mock(log=self.log, frame=None, outbox=outbox),
            sensors=Mock(last_discard=-1, any_starting=False),
            autopilot=SimpleNamespace(tick=lambda: False, is_active=False),
            origin=SimpleNamespace(is_pending=False),
        )
        self.playback = Playback(outbox, ExitStack(), self.log, ticks=True)
        limiter = RateLimiter(real_time_factor)
        self.mode = TickingMode(self.tree, self.waiter, limiter, self.playback, Mock())

    def tick(self):
        """Return True if the next frame was requested before this one is published."""
        self.mode.wait()
        current = self.tree.context.frame = frame(self.mode.next_snapshot().frame)
        self.mode.wait_for_sensors(current, NO_CHANGES)
        self.mode.tick_ahead(current)
        return self.server.number > current.number

    @property
    def waited_for(self):
        return [what for what, _ in self.waiter.waits]


def test_at_full_speed_the_server_is_one_frame_ahead_and_no_frame_is_skipped():
    loop = Loop()
    for number in range(1, 6):
        assert loop.tick()
        assert (loop.tree.context.frame.number, loop.server.number) == (number, number + 1)


def test_a_frame_that_is_not_yet_due_is_waited_for_and_not_requested_ahead():
    loop = Loop(real_time_factor=0.0005)  # A step of 0.05 s then takes 100 s.
    assert [loop.tick(), loop.tick()] == [False, False]
    assert loop.waiter.waits == [("", pytest.approx(100, abs=30))]


def test_a_due_service_call_stops_ticking_ahead():
    loop = Loop()
    loop.waiter.is_free = False
    assert not loop.tick()


def test_the_traffic_manager_stops_ticking_ahead():
    loop = Loop()
    loop.tree.autopilot.is_active = True
    assert not loop.tick()


def test_a_command_that_arrives_during_publishing_stops_ticking_ahead_for_three_frames():
    loop = Loop()
    assert loop.tick()
    loop.waiter.command_is_queued = True
    ahead = [loop.tick()]
    loop.waiter.command_is_queued = False
    ahead += [loop.tick() for _ in range(4)]
    assert ahead == [False, False, False, True, True]


def test_a_single_step_makes_one_frame_and_pauses_again():
    loop = Loop()
    loop.playback.apply_command(CarlaControl.PAUSE)
    loop.waiter.events.append(lambda: loop.playback.apply_command(CarlaControl.STEP_ONCE))
    assert not loop.tick()
    assert (loop.waited_for, loop.server.number, loop.playback.paused) == (["play"], 1, True)


def test_lock_step_requests_no_tick_until_every_ego_has_answered():
    first, second, frames_made = Ego("a"), Ego("b"), []
    loop = Loop(first, second, **LOCK_STEP)
    assert not loop.tick()
    loop.waiter.events += [
        lambda: first.answer(1),
        lambda: frames_made.append(loop.server.number),
        lambda: second.answer(1),
    ]
    assert not loop.tick()
    assert (frames_made, loop.server.number, loop.waiter.events, loop.log.lines) == ([1], 2, [], [])


def test_lock_step_goes_on_after_its_time_out_and_names_the_silent_ego():
    first, second = Ego("a"), Ego("b")
    loop = Loop(first, second, control_wait_timeout=100.0, **LOCK_STEP)
    loop.tick()
    first.answer(1)
    second.answer(0)  # An answer to an earlier frame does not count.
    loop.tick()
    assert loop.waiter.waits == [("commands", pytest.approx(100, abs=30))]
    assert ["from /carla/b in time" in line for line in loop.log.lines] == [True]


def test_lock_step_waits_only_for_the_egos_that_the_parameter_names():
    first = Ego("a")
    loop = Loop(first, Ego("b"), lock_step_egos=("a",), **LOCK_STEP)
    loop.tick()
    first.answer(1)
    loop.tick()
    assert loop.waited_for == []


@pytest.mark.parametrize(("has_commanded", "waits"), [(False, []), (True, ["commands"])])
def test_a_starting_sensor_gets_frames_only_until_the_first_command(has_commanded, waits):
    ego = Ego("a")
    loop = Loop(ego, **LOCK_STEP)
    loop.tick()
    loop.tree.sensors.any_starting, ego.ever_commanded = True, has_commanded
    loop.tick()
    assert loop.waited_for == waits


def test_a_frame_with_a_discarded_measurement_waits_at_most_a_second_and_does_not_warn():
    loop = Loop(Ego("a"), control_wait_timeout=0.0, **LOCK_STEP)
    loop.tick()
    loop.tree.sensors.last_discard = 1
    loop.tick()
    ((_, seconds),) = loop.waiter.waits
    assert (seconds <= 1, loop.log.lines) == (True, [])


def test_a_stack_that_subscribes_during_the_wait_gets_the_frame_again_on_its_topics(monkeypatch):
    monkeypatch.setattr("carla_bridge.node.lock_step.USUAL_ANSWER_SECONDS", -1)
    tree, update_tree, current = Loop(Ego("a"), **LOCK_STEP).tree, Mock(), frame(1)
    _, new = tree.context.outbox.topics = [Mock(subscriber_count=1), Mock(subscriber_count=0)]
    lock_step = LockStep(tree, update_tree)
    new.subscriber_count = 1
    assert [lock_step.is_released(current) for _ in range(2)] == [False, False]
    update_tree.assert_called_once_with(current)
    tree.context.outbox.buffer.flush.assert_called_once_with(repeat_for=[new])
