"""Learns how a stack times its commands, and from that how long each frame must wait for one.

docs/frames-and-time.md describes the resulting behaviour. Times are those of time.monotonic.
"""

import math
import statistics
from collections import deque
from enum import Enum

HOLD_SECONDS = 1.0
"""While time runs for a stack that is starting, it stands still for this long after each new
subscription. A stack that is ready then sees only one frame before its first command, and so begins
every run in the same state."""
FIRST_ANSWERS_SECONDS, MAX_FIRST_ANSWERS_SECONDS = 4.0, 30.0
"""A stack that leaves one of its first frames unanswered for this long is taken to skip frames. The
time is longer, up to the maximum, if the stack has already shown that it is slow."""
QUIET_SECONDS, MAX_QUIET_SECONDS = 0.1, 10.0
"""The limits of the silence that shows that a stack's commands stop when the frames do."""
WALL_TIMER_COMMANDS, WALL_TIMER_SECONDS, MAX_WALL_TIMER_SECONDS = 4, 0.15, 10.0
"""A stack is on a wall timer if it goes on commanding for this long while the world stands still.
Commands that may answer the frames in its queue do not count, up to the maximum time."""
LEARNING_GAPS, LEARNING_SECONDS = 2, 0.25
"""Until this many gaps between a timer's commands are known, each frame waits this long."""
OVERDUE_SECONDS = 2.0
"""How long each frame waits once a timer's command is overdue. The wait has to end, because the
stack may have missed a /clock message, or may have slowed down its timer."""
_OBSERVED_FRAMES = 6
_QUIET_FRAMES, _CLOCK_FIRST_FRAMES = (0, 3), (4, 5)
"""The observed frames, counted from 0, that wait until the commands stop, and those that publish
/clock before the data."""
_HISTORY_LENGTH = 64
_SECOND_CHANCE_FRAMES = 20
"""A stack that seemed to skip frames is observed once more if it answers this many in a row."""
_RECHECK_COMMANDS = 8
"""After one in this many commands of a timer, every frame waits longer, until the next command."""
_TIMED_INTERVALS = 15
"""A wall timer's period is the median of this many intervals between its commands."""


class Pacing(str, Enum):
    """What is known about how a stack times its commands."""

    STARTING = "starting"
    OBSERVING = "observing"
    EVERY_FRAME = "every_frame"
    SIMULATED_TIME = "simulated_time"
    WALL_TIME = "wall_time"

    @property
    def description(self) -> str:
        """A sentence about the stack and how the world follows it, without the full stop."""
        return _DESCRIPTIONS[self]


_DESCRIPTIONS = {
    Pacing.STARTING: "The stack has sent no command",
    Pacing.OBSERVING: "The stack has sent too few commands to tell how it times them",
    Pacing.EVERY_FRAME: "The stack answers every frame, and each frame waits for its answer",
    Pacing.SIMULATED_TIME: "The stack runs on a timer in simulated time, or skips frames. "
    "The world waits whenever a command is due",
    Pacing.WALL_TIME: "The stack runs on a wall-clock timer. The world runs no faster than real "
    "time, and waits whenever a command is late",
}


class CommandPacer:
    """The record of one ego's commands, which says when the current frame may end.

    For each frame, call begin_frame when it has been published, note_command for each command, and
    end_frame before the next tick. The first six frames after the first command show the pacing:

    - The first and the fourth wait until the commands stop. On a wall timer, they never do.
    - The fifth and the sixth publish /clock before the data. Only a timer answers the clock alone.
    - If any of them gets no answer, the stack skips frames.
    """

    def __init__(self) -> None:
        self.adapts = False
        """Whether lock-step follows release_time. Otherwise each frame waits for its own answer."""
        self.is_repeatable = True
        """False once the timing of a command may have changed the course of the drive."""
        self.silent_seconds = 0.0
        """How long the frames since the stack's last answer have waited, in wall time."""
        self.waiting_since = 0.0
        """When the frame was published, or when the stack last answered an older frame."""
        self.command_count = 0
        self.queued_frames = 0
        """How many frames the stack may have had in its queue at its first command."""
        self._step = self._published_at = self._commanded_at = self._due = 0.0
        self._stamp = 0
        self._control: object = None
        self.restart()

    def restart(self) -> None:
        """Forget the learnt timing, because another stack is taking over."""
        self.pacing = Pacing.STARTING
        self.is_repeatable &= not self.command_count
        self._observed = 0
        """How many frames the stack has answered while it is being observed."""
        self._gap = 0
        """The number of frames since the last one that got a command."""
        self._burst, self._burst_began = 0, 0.0
        """How many commands have come without a silence between them, and since when."""
        self._timer_commands = self._frame_commands = 0
        self._first_command_at: float | None = None
        """When the current frame got its first command."""
        self._is_answered = False
        self._is_behind = False
        """Whether the latest command answered a frame before the previous one."""
        self._has_second_chance = True
        self._answer_timeout, self._period = FIRST_ANSWERS_SECONDS, math.inf
        self._first_quiet = QUIET_SECONDS
        self._first_latencies: list[float] = []
        """The time from each observed frame, but the first, to its first command."""
        self._latencies = deque[float](maxlen=_HISTORY_LENGTH)
        self._gaps = deque[int](maxlen=_HISTORY_LENGTH)
        """The numbers of frames between a timer's recent commands."""
        self._intervals = deque[float](maxlen=_TIMED_INTERVALS)

    def begin_frame(self, now: float, step: float) -> None:
        """Record that a frame of step simulated seconds has been published."""
        self._published_at = self.waiting_since = now
        self._step = max(step, 1e-6)  # A variable step can be 0.
        self._gap += 1
        self.queued_frames += self.pacing is Pacing.STARTING

    def note_command(self, now: float, stamp: int, frame_stamp: int, control: object) -> None:
        """Record a command. The stamps are in nanoseconds, and 0 means that it has none."""
        is_old = 0 < stamp < frame_stamp
        is_catching_up = is_old and stamp > self._stamp
        if self.pacing is Pacing.STARTING:
            self._note_first_command(now, stamp, frame_stamp)
        else:
            if type(control) is not type(self._control) or control != self._control:
                # One frame must not get two different commands. Repeating a command is harmless.
                self.is_repeatable &= not (self._is_answered or is_old or self._is_at_first_frame)
            if self._first_command_at is not None and (self._is_behind or self._is_at_first_frame):
                self._note_latency(now - self._commanded_at)  # It is working through its queue.
        if is_catching_up:
            self.waiting_since = now
        else:
            self._look_for_wall_timer(now)
        if self._first_command_at is None:
            self._first_command_at = now
            if self.pacing is Pacing.OBSERVING and self._observed:
                self._first_latencies.append(now - self._published_at)
        # A timer that copies the header of its latest input can be one frame behind at any time.
        self._is_behind = is_catching_up and frame_stamp - stamp > 1.5e9 * self._step
        self._is_answered |= not is_old
        self._frame_commands += 1
        self._commanded_at, self._stamp, self._control = now, stamp, control
        self.command_count += 1

    def deadline(self, time_out: float) -> float:
        """Return release_time, or the end of time_out if that is sooner and no answer has come."""
        wanted = self.release_time()
        return wanted if self._is_answered else min(wanted, self.waiting_since + time_out)

    def release_time(self) -> float:
        """Return when the frame may end if no further command arrives. This can be infinite."""
        has_command = self._first_command_at is not None
        if self.pacing is Pacing.EVERY_FRAME:
            if self._gap > 1 and self._is_answered:  # It may be the answer to the frame before.
                return self._commanded_at + self._usual_latency
            return -math.inf if self._is_answered else math.inf
        if self.pacing is Pacing.SIMULATED_TIME:
            if self._is_behind:
                return self._commanded_at + self._usual_latency
            return -math.inf if has_command else self._published_at + self._wait_for_timer()
        if self.pacing is Pacing.WALL_TIME:
            frames_per_command = math.ceil(self._period / self._step - 0.1)
            return self._due if has_command or self._gap < frames_per_command else math.inf
        if self.pacing is Pacing.STARTING:
            return self._published_at + self._step
        if not self._is_answered:
            return self.waiting_since + self._answer_timeout
        return self._commanded_at + self._quiet_seconds if self._awaits_quiet else -math.inf

    @property
    def clock_first_seconds(self) -> float:
        """How long before the next frame's data /clock is to be published. This is usually 0."""
        if self.pacing is not Pacing.OBSERVING or self._observed not in _CLOCK_FIRST_FRAMES:
            return 0.0
        latency = statistics.median(self._first_latencies)
        return min(max(QUIET_SECONDS, 2 * latency), MAX_QUIET_SECONDS) * self.adapts

    def note_answer_to_clock(self) -> None:
        """Record that a command has followed /clock alone."""
        if self.pacing is Pacing.OBSERVING:
            self._has_second_chance = False
            self._change_to(Pacing.SIMULATED_TIME)

    def end_frame(self, now: float, time_out: float, *, lacked_measurement: bool = False) -> None:
        """Learn from the frame's commands.

        time_out is the longest that the frame could wait for one. If the frame lacked a
        measurement, a missing answer does not count as a skipped frame.
        """
        # The frame may have lasted longer for other reasons, such as a pause.
        waited = max(min(now, self.deadline(time_out)) - self.waiting_since, 0.0)
        has_command = self._first_command_at is not None
        latency = max((self._first_command_at or now) - self._published_at, 0.0)
        if self.pacing in (Pacing.OBSERVING, Pacing.EVERY_FRAME):
            has_reacted = self._is_answered
            if lacked_measurement and not has_reacted:
                self._gap -= 1
            else:
                self._check_answer(latency)
        else:
            has_reacted = has_command
            if self.pacing is Pacing.SIMULATED_TIME and has_command:
                self._learn_gap(latency)
        if has_reacted or not self.command_count:
            self.silent_seconds = 0.0
        else:
            self.silent_seconds += waited
        if has_command:
            self._latencies.append(latency)
            self._gap = 0
        self._first_command_at, self._burst, self._frame_commands = None, 0, 0
        self._is_answered = self._is_behind = False
        self._due = max(self._due, now - self._step) + self._step

    @property
    def _is_at_first_frame(self) -> bool:
        return self.pacing is Pacing.OBSERVING and not self._observed

    @property
    def _awaits_quiet(self) -> bool:
        return self.pacing is Pacing.OBSERVING and self._observed in _QUIET_FRAMES

    @property
    def _quiet_seconds(self) -> float:
        """The silence after which neither queued frames nor a wall timer can cause a command."""
        if not self._observed:
            return self._first_quiet
        seconds = 2.5 * statistics.median(self._first_latencies)
        return min(max(QUIET_SECONDS, seconds), MAX_QUIET_SECONDS)

    @property
    def _usual_latency(self) -> float:
        """A time within which the stack nearly always reacts, if it reacts at all."""
        ranked = sorted(self._latencies) or [0.0]
        return 1.5 * ranked[len(ranked) * 9 // 10] + 0.02

    def _note_first_command(self, now: float, stamp: int, frame_stamp: int) -> None:
        self.pacing = Pacing.OBSERVING
        if 0 < stamp < frame_stamp:
            self._extend_answer_timeout((frame_stamp - stamp) / 1e9 + HOLD_SECONDS)
        elif stamp != frame_stamp and self.queued_frames > 1:
            # Nothing shows which frame it answers. If it is the oldest, the next takes as long.
            longest = HOLD_SECONDS + self.queued_frames * self._step + now - self._published_at
            self._first_quiet = min(1.25 * longest, MAX_QUIET_SECONDS)

    def _note_latency(self, latency: float) -> None:
        self._latencies.append(latency)
        self._extend_answer_timeout(latency)

    def _extend_answer_timeout(self, latency: float) -> None:
        self._answer_timeout = min(
            max(self._answer_timeout, 2 * latency), MAX_FIRST_ANSWERS_SECONDS
        )

    def _change_to(self, pacing: Pacing) -> None:
        self.pacing = pacing
        self.is_repeatable &= pacing is Pacing.EVERY_FRAME

    def _look_for_wall_timer(self, now: float) -> None:
        if self.pacing is Pacing.WALL_TIME:
            # The period can only shrink, so that a machine that slows down slows the world too.
            self._intervals.append(now - self._commanded_at)
            if len(self._intervals) == _TIMED_INTERVALS:
                self._period = min(self._period, statistics.median(self._intervals))
        elif self._awaits_quiet and self.adapts:
            if not self._burst or now - self._commanded_at > self._quiet_seconds:
                self._burst, self._burst_began = 0, now
            self._burst += 1
            seconds, queued = now - self._burst_began, 0 if self._observed else self.queued_frames
            is_enough = self._burst >= WALL_TIMER_COMMANDS + queued or (
                self._burst >= _TIMED_INTERVALS and seconds >= MAX_WALL_TIMER_SECONDS
            )
            if is_enough and seconds >= WALL_TIMER_SECONDS:
                self._period = seconds / (self._burst - 1)
                self._change_to(Pacing.WALL_TIME)

    def _check_answer(self, latency: float) -> None:
        """Decide whether a stack that has answered every frame so far still does."""
        if not self._is_answered:
            self.is_repeatable = False
            if self.pacing is Pacing.OBSERVING or self._first_command_at is not None:
                self._change_to(Pacing.SIMULATED_TIME)
        elif self.pacing is Pacing.OBSERVING:
            if self._observed:
                self._extend_answer_timeout(latency)
            self._observed += 1
            if self._observed == _OBSERVED_FRAMES:
                self._change_to(Pacing.EVERY_FRAME)
        elif self._gap > 1 and self._frame_commands == 1 and latency <= self._usual_latency:
            # It was not busy with the frame that timed out, but was waiting for the next one.
            self._change_to(Pacing.SIMULATED_TIME)

    def _wait_for_timer(self) -> float:
        """Return how long a frame waits for a timer in simulated time, which may not fire in it."""
        if len(self._gaps) < LEARNING_GAPS:
            return max(LEARNING_SECONDS, self._usual_latency)
        if self._gap >= max(self._gaps):
            return max(OVERDUE_SECONDS, 2 * self._usual_latency)
        if not self._timer_commands % _RECHECK_COMMANDS:
            # Without an occasional long wait, a shorter gap or a longer latency could go unnoticed.
            return 3 * self._usual_latency
        return 0.0 if self._gap < min(self._gaps) else self._usual_latency

    def _learn_gap(self, latency: float) -> None:
        # A longer gap that ends in the middle of a wait is a delay, and not the timer's period.
        is_known = len(self._gaps) < LEARNING_GAPS or self._gap <= max(self._gaps)
        if is_known or latency <= self._usual_latency:
            self._gaps.append(self._gap)
        self._timer_commands += 1
        self._has_second_chance &= self._is_answered
        recent = list(self._gaps)[-_SECOND_CHANCE_FRAMES:]
        if self._has_second_chance and recent == [1] * _SECOND_CHANCE_FRAMES:
            # It has only missed a frame or had a slow start, so it may run at full speed again.
            self.pacing, self._has_second_chance = Pacing.OBSERVING, False
            self._observed, self._first_latencies, self._first_quiet = 0, [], QUIET_SECONDS
