"""The steps of a tick that depend on who advances the world: the bridge or someone else."""

import time
from collections.abc import Callable

import carla

from carla_bridge import deprecated
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.common.runtime.process import stopping
from carla_bridge.node.lock_step import LockStep
from carla_bridge.node.tick_waiter import TickWaiter
from carla_bridge.node.world_monitor import EpisodeEnded
from carla_bridge.server.frame_sources import FrameFollower, Ticker
from carla_bridge.server.playback import Playback
from carla_bridge.tree.bridge import ActorChanges, Bridge
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor

NO_TICK_AHEAD_FRAMES = 3
"""A command that arrives during publishing misses a tick that was already requested. Its sender is
likely to be as quick again, so the bridge then stops ticking ahead for this many frames."""


class TickingMode:
    """The mode in which the bridge ticks the world, and each frame waits for its sensors.

    update_tree puts a frame's messages into the buffer again, which lock-step needs.
    """

    def __init__(
        self,
        tree: Bridge,
        waiter: TickWaiter,
        rate_limiter: RateLimiter,
        playback: Playback,
        update_tree: Callable[[Frame], None],
    ) -> None:
        self._tree = tree
        self._settings = tree.settings
        self._waiter = waiter
        self._rate_limiter = rate_limiter
        self._playback = playback
        self._update_tree = update_tree
        self._monitor = waiter.monitor
        server = tree.server
        self._ticker = Ticker(
            server.client, server.world, self._settings.timeout, tree.sensors.note_time
        )
        self.close = self._ticker.close
        self._lock_step: LockStep | None = None
        self._requested_at = time.monotonic()
        self._frames_without_tick_ahead = 0

    def wait_for_first_frame(self) -> None:
        """Tick once if need be: a new client of a synchronous world sees no actors until then."""
        world = self._tree.server.world
        if not world.get_snapshot().frame or world.get_snapshot().id != world.id:
            self._monitor.require_same_episode(self._wait_for_snapshot())

    def wait(self) -> None:
        """Wait for lock-step's commands, then for the rate limiter, then for any pause to end.

        There is nothing to wait for if tick_ahead has already requested the frame.
        """
        if not self._settings.lock_step and self._waiter.has_commands():
            self._frames_without_tick_ahead = NO_TICK_AHEAD_FRAMES
        else:
            self._frames_without_tick_ahead -= 1
        if self._ticker.has_requested_tick:
            self._waiter.look_for_other_work()
            return
        if (lock_step := self._lock_step) and (frame := self._tree.context.frame):
            lock_step.wait_for_commands(frame, self._waiter)
            self._wait_until_due()
            while lock_step.must_wait_again(frame):
                lock_step.wait_for_commands(frame, self._waiter)
                self._wait_until_due()
        else:
            self._wait_until_due()
        self._playback.note_tick()
        if lock_step:
            lock_step.before_tick()
        elif self._settings.lock_step:
            self._lock_step = LockStep(self._tree, self._update_tree)

    def next_snapshot(self) -> carla.WorldSnapshot:
        """Request a tick, unless tick_ahead has done so, and return the new frame's snapshot."""
        if not self._ticker.has_requested_tick:
            self._request_tick()
        return self._wait_for_snapshot()

    def wait_for_sensors(self, frame: Frame, changes: ActorChanges) -> None:
        """Wait for the measurements that are due, and convert those that arrive meanwhile."""
        changed = bool(changes.added or changes.removed)
        self._monitor.note_requested_frame(frame.number, actors_changed=changed)
        self._tree.sensors.collect(frame, self._settings.sensor_timeout, self._should_wait_for)
        self._rate_limiter.note(self._requested_at, frame.seconds, frame.step)

    def tick_ahead(self, frame: Frame) -> None:
        """Request the next tick before this frame is published, if it is due and nothing waits."""
        if self._settings.lock_step or time.monotonic() < self._rate_limiter.due:
            return
        if (
            self._waiter.can_tick_ahead()
            and self._playback.playing
            and self._frames_without_tick_ahead <= 0
            and not self._tree.autopilot.is_active
        ):
            # Other packages' sensors may ask the client about this frame, so they go first.
            self._tree.sensors.convert(frame, only_external=True)
            self._request_tick()

    def before_flush(self) -> None:
        """Let lock-step publish /clock early, which it does while it observes a new stack."""
        if self._lock_step:
            self._lock_step.try_clock_alone(self._waiter)

    def _wait_until_due(self) -> None:
        playback, limiter = self._playback, self._rate_limiter
        # Setting real_time_factor clears limiter.due, which ends this wait early.
        self._waiter.wait("", lambda: playback.paused or not limiter.due, until=limiter.due)
        if playback.paused:
            self._waiter.wait("play", lambda: not playback.paused)
            limiter.restart()

    def _request_tick(self) -> None:
        self._tree.sensors.update_listening()
        self._tree.sensors.expect_tick()
        self._requested_at = time.monotonic()
        self._ticker.request_tick(self._tree.autopilot.tick)

    def _wait_for_snapshot(self) -> carla.WorldSnapshot:
        return self._ticker.tick(self._tree.autopilot.tick, self._report_slow_frame)

    def _report_slow_frame(self) -> None:
        self._waiter.look_for_other_work()
        if not self._waiter.should_keep_waiting("a frame"):
            raise EpisodeEnded if stopping.is_set() else RuntimeError("the server is lost")
        if self._ticker.lost_requests > 1:
            self._tree.context.log.throttled(
                "The server accepts tick requests, but no frame arrives; is its streaming port "
                f"open? On Unreal that is {self._settings.port + 1}"
            )
        else:
            self._monitor.note_busy("a frame", time.monotonic() - self._requested_at)

    def _should_wait_for(self, sensors: list[Sensor]) -> bool:
        return self._waiter.should_keep_waiting(", ".join(sensor.prefix for sensor in sensors))


class PassiveMode:
    """The mode in which another client ticks the world, or the world runs by itself.

    It has the same methods as TickingMode, but no frame waits for a sensor or a command.
    """

    def __init__(self, tree: Bridge, waiter: TickWaiter, rate_limiter: RateLimiter) -> None:
        self._tree = tree
        self._waiter = waiter
        self._rate_limiter = rate_limiter
        self._follower = FrameFollower(tree.server.world, waiter.wake)
        self.close = self._follower.close

    def wait_for_first_frame(self) -> None:
        """Wait until a snapshot is queued."""
        self._waiter.wait("a tick", lambda: bool(self._follower.snapshots))

    def wait(self) -> None:
        """Warn if the queue of snapshots has overflowed. There is nothing to wait for."""
        if dropped := self._follower.dropped:
            message = f"The world runs too fast to follow; {dropped} frames skipped"
            self._tree.context.log.throttled(message, key="skipped")
            self._follower.dropped = 0

    def next_snapshot(self) -> carla.WorldSnapshot:
        """Return the oldest snapshot that has not been published."""
        self._tree.sensors.update_listening()
        self.wait_for_first_frame()
        return self._follower.snapshots.popleft()

    def wait_for_sensors(self, frame: Frame, changes: ActorChanges) -> None:
        """Only measure the real-time factor. Measurements are published when they arrive."""
        self._rate_limiter.note(time.monotonic(), frame.seconds, frame.step)

    def tick_ahead(self, frame: Frame) -> None:
        """Do nothing, as the bridge does not tick."""

    def before_flush(self) -> None:
        """Do nothing, as there is no lock-step."""


deprecated.forward_old_names(__name__)
