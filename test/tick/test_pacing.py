"""How long frames wait for stacks of every kind, on the real CommandPacer and in virtual time."""

import itertools
import math
import random
from collections import Counter, deque

import pytest

from carla_bridge.common.pacing import HOLD_SECONDS, CommandPacer, Pacing

STEP, TICK_SECONDS, TIME_OUT = 0.05, 0.003, 10.0
SEEDS = range(20)


def stamp(frame):
    return round(frame * STEP * 1e9)


class Stack:
    """A single-threaded stack. Its commands are queued as (wall time, frame used, stamp)."""

    def __init__(self, work=lambda frame: 0.002, stamp_lag=None):
        self.commands, self._work, self._lag, self._free_at = deque(), work, stamp_lag, 0.0

    def react(self, now, frame):
        self._free_at = max(now, self._free_at) + self._work(frame)
        stamped = 0 if self._lag is None else stamp(frame - self._lag)
        self.commands.append((self._free_at, frame, stamped))

    def on_clock(self, now, frame):
        pass

    def on_data(self, now, frame):
        pass


class Callback(Stack):
    """A stack that a subscription triggers. A full queue loses its oldest frame."""

    def __init__(self, answers=lambda frame: True, depth=100, **options):
        super().__init__(**options)
        self._answers, self._depth = answers, depth

    def on_data(self, now, frame):
        if not self._answers(frame):
            return
        free_at = self._free_at
        self.react(now, frame)
        queued = [n for n, command in enumerate(self.commands) if command[0] > now][1:]
        if len(queued) > self._depth:
            for earlier, later in itertools.pairwise(queued):
                self.commands[earlier] = (self.commands[earlier][0], *self.commands[later][1:])
            self.commands.pop()
            self._free_at = free_at


class SimTimer(Stack):
    def __init__(self, hz, **options):
        super().__init__(**options)
        self._hz, self._periods = hz, 0

    def on_clock(self, now, frame):
        periods = math.floor(frame * STEP * self._hz + 1e-9)
        if periods > self._periods and now >= self._free_at:
            self._periods = periods
            self.react(now, frame)


class WallTimer(Stack):
    def __init__(self, hz, stall=(0, 0)):
        super().__init__()
        times = (n / hz for n in range(1, round(60 * hz)))
        self.commands = deque((at, None, 0) for at in times if not stall[0] < at < stall[1])


class World:
    """Runs the loop of lock-step. applied has (frame, frame used) for each command."""

    def __init__(self, stack, frames, first=10, pauses={}):  # noqa: B006
        self.pacer, self.now, self.applied, self.times = CommandPacer(), 0.0, [], []
        self.pacer.adapts, self._stack = True, stack
        for self.frame in range(first, first + frames):
            self.now += TICK_SECONDS
            self.times.append(self.now)
            stack.on_clock(self.now, self.frame)
            if seconds := self.pacer.clock_first_seconds:
                while self._take(self.now):
                    pass
                if self._take(self.now + seconds):
                    self.pacer.note_answer_to_clock()
            stack.on_data(self.now, self.frame)
            self.pacer.begin_frame(self.now, STEP)
            while self._take(self._release_time(is_held=self.frame == first)):
                pass
            self.now += pauses.get(self.frame, 0)
            self.pacer.end_frame(self.now, TIME_OUT)

    def _release_time(self, is_held):
        if is_held and self.pacer.pacing is Pacing.STARTING:
            return self.pacer.waiting_since + HOLD_SECONDS
        return self.pacer.deadline(TIME_OUT)

    def _take(self, until):
        """Wait for the next command, and return False if there is none by a time."""
        commands, until = self._stack.commands, max(until, self.now)
        if not commands or commands[0][0] > until:
            self.now = until
            return False
        at, used, stamped = commands.popleft()
        self.now = max(self.now, at)
        self.pacer.note_command(self.now, stamped, stamp(self.frame), used)
        self.applied.append((self.frame, used))
        return True

    def late_share(self, since):
        """Return the share of the commands that missed the frame from which they were computed."""
        later = [frame > used for frame, used in self.applied if frame > since]
        return sum(later) / len(later)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_frame_gets_its_own_answer_however_slow_the_stack_is(seed):
    rng = random.Random(seed)

    def work(frame):  # Its first answer comes before the time has run on.
        return 0.01 if frame == 10 else rng.choice([0.001, 0.02, 0.3, 3.0])

    world = World(Callback(work=work, stamp_lag=rng.choice([0, None])), 100)
    assert world.applied == [(frame, frame) for frame in range(10, 110)]
    assert (world.pacer.pacing, world.pacer.is_repeatable) == (Pacing.EVERY_FRAME, True)


def test_a_stack_that_answers_every_frame_loses_only_two_short_pauses_and_two_clock_tests():
    assert World(Callback(), 200).now == pytest.approx(200 * (TICK_SECONDS + 0.002) + 0.4, abs=0.01)


@pytest.mark.parametrize("lag", [0, None], ids=["stamped", "unstamped"])
def test_answers_to_the_queued_frames_of_a_slow_start_all_arrive_before_the_world_moves(lag):
    world = World(Callback(work=lambda frame: 3.0 if frame == 10 else 0.02, stamp_lag=lag), 150)
    start = world.applied[0][0]
    assert start > 40, "the time has run during the start"
    assert [pair for pair in world.applied if pair[0] > start] == [
        (frame, frame) for frame in range(start + 1, 160)
    ]
    # This stack's commands differ although the world stood still, so it keeps some state.
    assert (world.pacer.pacing, world.pacer.is_repeatable) == (Pacing.EVERY_FRAME, False)


@pytest.mark.parametrize("lag", [0, None], ids=["stamped", "unstamped"])
@pytest.mark.parametrize("depth", [1, 10])
@pytest.mark.parametrize("every", [1, 2], ids=["every_frame", "every_second_frame"])
@pytest.mark.parametrize("seconds", [0.15, 0.6, 1.5, 3, 5])
def test_a_slow_stack_gets_fresh_data_and_misses_none_of_it(seconds, every, depth, lag):
    stack = Callback(lambda n: not n % every, depth, work=lambda n: seconds, stamp_lag=lag)
    applied = [pair for pair in World(stack, 600).applied if pair[0] >= 400]
    assert applied == [(frame, frame) for frame in range(400, 610, every)]


def test_an_unstamped_answer_after_the_time_out_leaves_no_lag():
    world = World(Callback(work=lambda frame: 15.0 if frame == 50 else 0.002), 100)
    assert (world.late_share(since=51), world.pacer.pacing) == (0, Pacing.EVERY_FRAME)


def test_a_pause_of_the_world_is_not_counted_as_the_silence_of_a_timer():
    for frame in range(100, 105):
        assert World(SimTimer(8), frame - 9, pauses={frame: 25}).pacer.silent_seconds < 0.1


@pytest.mark.parametrize("hz", [8, 20, 100])
def test_a_wall_timer_is_recognised_even_if_it_stops_when_its_input_is_half_a_second_old(hz):
    class Guarded(Stack):
        sent = 0

        def on_data(self, now, frame):
            self.sent = max(self.sent, int(now * hz))
            while (self.sent + 1) / hz < now + 0.5:
                self.sent += 1
                self.commands.append((self.sent / hz, None, 0))

    assert World(Guarded(), 100).pacer.pacing is Pacing.WALL_TIME


@pytest.mark.parametrize("seed", range(60))
def test_the_world_waits_for_a_timer_in_simulated_time_on_a_machine_of_any_speed(seed):
    rng = random.Random(seed)
    hz, slowness = rng.choice([2, 7.5, 8, 10, 15, 19, 20, 33, 50]), rng.choice([0.002, 0.1, 1.0])
    lag = rng.choice([0, 1, None])
    stack = SimTimer(hz, work=lambda frame: slowness * rng.uniform(0.8, 1.2), stamp_lag=lag)
    world = World(stack, 1000)
    assert (world.pacer.pacing, world.pacer.is_repeatable) == (Pacing.SIMULATED_TIME, False)
    assert world.late_share(since=500) == 0
    commands = sum(frame >= 510 for frame, _ in world.applied)
    assert commands == pytest.approx(min(hz, 20) * 500 * STEP, abs=1)


def test_a_quick_timer_in_simulated_time_can_run_faster_than_real_time():
    world = World(SimTimer(8), 1000)
    assert world.times[-1] - world.times[500] < 500 * STEP / 3


def test_a_stall_of_a_timer_costs_a_frame_every_two_seconds_and_is_not_learnt():
    world = World(SimTimer(10, work=lambda frame: 7.0 if frame == 200 else 0.002), 400)
    assert dict(map(reversed, world.applied))[200] == 203
    assert (world.late_share(since=210), world.times[-1] - world.times[210] < 5) == (0, True)


def test_a_timer_that_slows_down_for_good_is_followed():
    stack = Callback(answers=lambda frame: not frame % (2 if frame < 100 else 5))
    world = World(stack, 400)
    assert world.applied[-10:] == [(frame, frame) for frame in range(360, 410, 5)]
    assert world.times[-1] - world.times[200] < 5


@pytest.mark.parametrize("hz", [2, 5, 8, 13, 20, 50, 200])
def test_a_wall_timer_gets_real_time_and_stops_the_world_when_it_stalls(hz):
    world = World(WallTimer(hz, stall=(20, 25)), 600)
    assert world.pacer.pacing is Pacing.WALL_TIME
    per_second = Counter(map(int, world.times))
    assert [per_second[second] for second in (15, 22, 27)] == pytest.approx([20, 0, 20], abs=1)
    frames = [frame for frame, _ in world.applied]
    assert max(b - a for a, b in itertools.pairwise(frames)) == math.ceil(20 / hz)


def test_a_stack_that_has_lost_one_frame_gets_the_next_and_then_full_speed_again():
    world = World(Callback(answers=lambda frame: frame != 50, stamp_lag=0), 200)
    assert [used for _, used in world.applied] == [n for n in range(10, 210) if n != 50]
    assert (world.pacer.pacing, world.pacer.is_repeatable) == (Pacing.EVERY_FRAME, False)


@pytest.mark.parametrize("stack", [Callback, lambda **it: SimTimer(8, **it)])
def test_the_silence_of_a_hung_stack_adds_up_over_the_frames(stack):
    world = World(stack(work=lambda frame: 1e9 if frame >= 100 else 0.002), 100)
    assert world.pacer.silent_seconds == pytest.approx(world.now - world.times[88], abs=0.1)
    assert world.pacer.silent_seconds > 10


def test_a_frame_of_zero_seconds_does_not_wait_for_a_wall_timer():
    pacer = CommandPacer()
    pacer.adapts = True
    pacer.begin_frame(0.0, STEP)
    for number in range(1, 21):
        pacer.note_command(number * STEP, 0, stamp(1), None)
    pacer.end_frame(1.0, TIME_OUT)
    pacer.begin_frame(1.0, 0.0)
    assert pacer.pacing is Pacing.WALL_TIME
    assert pacer.release_time() <= 1.0 + STEP
