"""Where a tick's frames come from: the bridge asks for them, or someone else does."""

import math
import time
from collections.abc import Callable

import carla

from carla_bridge import deprecated
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.common.runtime.process import stopping
from carla_bridge.node.lock_step import LockStep
from carla_bridge.node.tick_waiter import EpisodeEnded, TickWaiter
from carla_bridge.server.frame_sources import FrameFollower, Ticker
from carla_bridge.server.playback import Playback
from carla_bridge.tree.bridge import ActorChanges, Bridge
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor

NO_TICK_AHEAD_FRAMES = 3
"""A command that comes while a frame is being published is in time for the next only if that is not
cued early. Its sender is likely to be as quick again, so for this many frames none is."""
INCOMPLETE_SECONDS = 1.0
"""The longest that lock-step waits after a frame from which a measurement was discarded."""


class TickingMode:
    """The bridge ticks the world, at its pace, and each frame waits for its sensors."""

    def __init__(
        self,
        tree: Bridge,
        waiter: TickWaiter,
        rate_limiter: RateLimiter,
        playback: Playback,
        refill: Callable[[Frame], None],
    ) -> None:
        self._tree, self._settings, self._log = tree, tree.settings, tree.context.log
        self._waiter, self._rate_limiter, self._playback, self._refill = (
            waiter,
            rate_limiter,
            playback,
            refill,
        )
        server = tree.server
        self._ticker = Ticker(
            server.client, server.world, self._settings.timeout, tree.sensors.note_time
        )
        self.close = self._ticker.close
        self._lock_step: LockStep | None = None
        self._began, self._patience = time.monotonic(), 0

    def join(self) -> None:
        """A client that has just joined a synchronous world sees no actors until a frame comes."""
        world = self._tree.server.world
        if not world.get_snapshot().frame or world.get_snapshot().id != world.id:
            self._waiter.require_same_episode(self._ask())

    def wait(self) -> None:
        """Wait for the last frame's commands, then for the pace and for play, unless it is cued."""
        is_quick = not self._settings.lock_step and self._waiter.has_commands()
        self._patience = NO_TICK_AHEAD_FRAMES if is_quick else self._patience - 1
        if self._ticker.has_requested_tick:
            return
        playback, rate_limiter = self._playback, self._rate_limiter
        if self._lock_step and (frame := self._tree.context.frame):
            self._wait_for_commands(self._lock_step, frame)
        # A new real_time_factor clears the schedule.
        self._waiter.wait(
            "", lambda: playback.paused or not rate_limiter.due, until=rate_limiter.due
        )
        if playback.paused:
            self._waiter.wait("play", lambda: not playback.paused)
            rate_limiter.restart()
        playback.note_tick()
        if self._settings.lock_step:
            self._lock_step = LockStep(self._tree, self._refill)

    def next_snapshot(self) -> carla.WorldSnapshot:
        """Have the server make a frame, with the sensors that are read."""
        if not self._ticker.has_requested_tick:
            self._cue()
        return self._ask()

    def collect(self, frame: Frame, changes: ActorChanges) -> None:
        """Wait for the sensors that are due, converting what comes meanwhile."""
        changed = bool(changes.added or changes.removed)
        self._waiter.mind_company(frame.number, actors_changed=changed)
        self._tree.sensors.collect(frame, self._settings.sensor_timeout, self._may_wait_for)
        self._rate_limiter.note(self._began, frame.seconds, frame.step)

    def tick_ahead(self, frame: Frame) -> None:
        """Let the server begin the next frame now, if that is due and nothing holds it."""
        tree = self._tree
        if self._settings.lock_step or time.monotonic() < self._rate_limiter.due:
            return
        is_free = self._waiter.can_be_skipped() and self._playback.playing and self._patience <= 0
        if is_free and not tree.autopilot.makes_frames:
            tree.sensors.convert(frame, only_external=True)
            self._cue()

    def _cue(self) -> None:
        self._tree.sensors.update_listening()
        self._tree.sensors.expect_tick()
        self._began = time.monotonic()
        self._ticker.request_tick(self._tree.autopilot.tick)

    def _ask(self) -> carla.WorldSnapshot:
        return self._ticker.tick(self._tree.autopilot.tick, self._while_waiting)

    def _while_waiting(self) -> None:
        if not self._waiter.may_linger("a frame"):
            raise EpisodeEnded if stopping.is_set() else RuntimeError("the server is lost")
        if self._ticker.lost_requests > 1:
            self._log.throttled(
                "The server takes cues, but no frame arrives; is its streaming port open? "
                f"On Unreal that is {self._settings.port + 1}"
            )
        else:
            self._waiter.note_busy("a frame", time.monotonic() - self._began)

    def _may_wait_for(self, sensors: list[Sensor]) -> bool:
        return self._waiter.may_linger(", ".join(sensor.prefix for sensor in sensors))

    def _wait_for_commands(self, lock_step: LockStep, frame: Frame) -> None:
        # A stack that answers the very measurement which was discarded will send nothing.
        is_whole = self._tree.sensors.last_discard != frame.number
        wait = min(self._settings.command_wait, math.inf if is_whole else INCOMPLETE_SECONDS)
        until = time.monotonic() + wait
        released = self._waiter.wait("commands", lambda: lock_step.is_released(frame), until)
        if is_whole and not released:
            silent = ", ".join(lock_step.silent(frame))
            self._log.throttled(
                f"No command from {silent} in time; going on without", key="lock-step"
            )


class PassiveMode:
    """Another client ticks the world, or it runs by itself. No frame waits for anything."""

    def __init__(self, tree: Bridge, waiter: TickWaiter, rate_limiter: RateLimiter) -> None:
        self._tree, self._waiter, self._rate_limiter = tree, waiter, rate_limiter
        self._follower = FrameFollower(tree.server.world, waiter.wake)
        self.close = self._follower.close

    def join(self) -> None:
        """Wait until there is a frame."""
        self._waiter.wait("a tick", lambda: bool(self._follower.snapshots))

    def wait(self) -> None:
        """There is no turn to wait for, so only say if frames were missed."""
        if dropped := self._follower.dropped:
            message = f"The world runs too fast to follow; {dropped} frames skipped"
            self._tree.context.log.throttled(message, key="skipped")
            self._follower.dropped = 0

    def next_snapshot(self) -> carla.WorldSnapshot:
        """Take the oldest frame that has not been published."""
        self._tree.sensors.update_listening()
        self.join()
        return self._follower.snapshots.popleft()

    def collect(self, frame: Frame, changes: ActorChanges) -> None:
        """Wait for no sensor."""
        self._rate_limiter.note(time.monotonic(), frame.seconds, frame.step)

    def tick_ahead(self, frame: Frame) -> None:
        """Leave that to whoever ticks."""


deprecated.forward_old_names(__name__)
