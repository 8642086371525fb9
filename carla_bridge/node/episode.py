"""The tick loop, for as long as one episode lasts."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress

import carla
from rosgraph_msgs.msg import Clock

from carla_bridge.callbacks import Callbacks
from carla_bridge.errors import UserError
from carla_bridge.node import unused_rules
from carla_bridge.node.lock_step import LockStep
from carla_bridge.node.wiring import Wiring
from carla_bridge.process import POLL_SECONDS, stopping
from carla_bridge.server.company import Company
from carla_bridge.server.connection import Connection
from carla_bridge.server.follower import Follower
from carla_bridge.server.ticker import Ticker
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor

CHECK_SECONDS = 1.0
"""How often the settings are read again, which also shows that the server is alive."""
INCOMPLETE_SECONDS = 1.0
"""The longest that lock-step waits after a frame from which a measurement was discarded."""


class _Over(Exception):  # noqa: N818
    """The episode has ended, or the process is stopping."""


class Episode:
    """Ticks or follows the world, and publishes each frame."""

    def __init__(
        self, wiring: Wiring, spawner: Spawner, callbacks: Callbacks, connection: Connection
    ) -> None:
        self._connection = connection
        self._company = Company()
        self.tree = spawner.tree
        self._pace = wiring.pace
        self._wiring = wiring
        self._spawner = spawner
        self._callbacks = callbacks
        self._context = self.tree.context
        self._settings = self._context.settings
        self._world = self._context.world
        self._check_due = 0.0
        self._actors_changed = False

    def run(self) -> None:
        """Return when another episode has begun or the process is stopping."""
        self._pace.restart()
        self._wiring.sensors.forget_times()
        with suppress(_Over):
            try:
                if self._settings.ticks:
                    client, timeout = self._context.client, self._settings.timeout
                    ticker = Ticker(client, self._world, timeout, self._wiring.sensors.note_time)
                    with closing(ticker):
                        self._tick_for_ever(ticker)
                else:
                    with closing(Follower(self._world, self._callbacks.wake)) as follower:
                        self._follow_for_ever(follower)
            finally:
                self._publish_stragglers()
                self.tree.destroy()
                self._context.outbox.seconds = 0.0

    def clean_up(self) -> None:
        """Destroy what we spawned, unless its ids have passed to another episode's actors."""
        if self._context.client.get_world().id == self._world.id:
            self._spawner.destroy_all()

    def _tick_for_ever(self, ticker: Ticker) -> None:
        playback, sensors = self._wiring.playback, self._wiring.sensors
        # A client that has just joined a synchronous world sees no actors until a frame comes.
        if not self._world.get_snapshot().frame or self._world.get_snapshot().id != self._world.id:
            self._require_same_episode(self._tick(ticker))
        self._populate()
        while True:
            # A new real_time_factor clears the schedule.
            self._wait("", lambda: playback.paused or not self._pace.due, until=self._pace.due)
            if playback.paused:
                self._wait("play", lambda: not playback.paused)
                self._pace.restart()
            playback.note_tick()
            lock_step = LockStep(self.tree, self._update) if self._settings.lock_step else None
            sensors.follow_readers()
            began = time.monotonic()
            sensors.expect_tick()
            frame = self._open(self._tick(ticker))
            self._mind_company(frame)
            sensors.collect(frame, self._settings.sensor_timeout, self._still_waiting)
            self._context.send()
            self._pace.note(began, frame.seconds, frame.step)
            if lock_step:
                self._wait_for_commands(lock_step, frame)

    def _tick(self, ticker: Ticker) -> carla.WorldSnapshot:
        began = time.monotonic()

        def while_waiting() -> None:
            if stopping.is_set():
                raise _Over
            if self._context.is_lost():
                raise RuntimeError("the server is lost")
            self._wiring.idle("a frame")
            if ticker.lost_cues > 1:
                self._context.log.throttled(
                    "The server takes cues, but no frame arrives; is its streaming port open? "
                    f"On Unreal that is {self._settings.port + 1}"
                )
            else:
                self._connection.note_busy("a frame", time.monotonic() - began)

        return ticker.tick(self.tree.autopilot.tick, while_waiting)

    def _mind_company(self, frame: Frame) -> None:
        if self._company.has_skipped(frame.number):
            self._check_settings()  # The world may be running by itself.
        if self._company.note(frame.number, time.monotonic(), actors_changed=self._actors_changed):
            self._context.log.once("Another client is ticking too; consider passive:=true")

    def _check_settings(self) -> None:
        self._check_due = time.monotonic() + CHECK_SECONDS
        settings = self._world.get_settings()
        self._require_same_episode(self._context.client.get_world())
        if self._settings.ticks and not settings.synchronous_mode:
            self._connection.keep_synchronous(self._world)
            self._company.excuse(time.monotonic())
            settings = self._world.get_settings()
        self._wiring.playback.note_settings(settings)

    def _check_rules(self) -> None:
        self._wiring.rules_due = math.inf
        for sentence in unused_rules.unused_rules(self._context):
            self._context.log.warn(sentence)

    def _follow_for_ever(self, follower: Follower) -> None:
        sensors, snapshots = self._wiring.sensors, follower.snapshots
        self._wait("a tick", lambda: bool(snapshots))
        self._populate()
        while True:
            sensors.follow_readers()
            self._wait("a tick", lambda: bool(snapshots))
            frame = self._open(snapshots.popleft())
            sensors.convert(frame)
            self._context.send()
            self._pace.note(time.monotonic(), frame.seconds, frame.step)
            if follower.dropped:
                message = f"The world runs too fast to follow; {follower.dropped} frames skipped"
                self._context.log.throttled(message, key="skipped")
                follower.dropped = 0

    def _populate(self) -> None:
        try:
            self._spawner.apply(self._wiring.plan.rig.entries)
        except UserError as error:
            # At start it is the user's to fix. Later, the next map may suit the rig again.
            if not self._wiring.has_started:
                raise
            self._context.log.error(f"{error}. This episode goes on without the spawn file.")
        if not self._wiring.has_started:
            self._wiring.has_started = True
            self._wiring.rules_due = time.monotonic() + unused_rules.PATIENCE_SECONDS
        egos = ", ".join(ego.prefix for ego in self.tree.egos) or "none yet"
        self._context.log.info(f"Bridging {self.tree.map.carla_map.name}; egos: {egos}")

    def _open(self, snapshot: carla.WorldSnapshot) -> Frame:
        """Bring the tree up to a snapshot and fill the outbox from it."""
        self._require_same_episode(snapshot)
        frame = Frame(snapshot, self._wiring.timeline.offset_for(snapshot))
        self._context.outbox.seconds = frame.seconds
        changes = self.tree.follow(frame)
        self._actors_changed = bool(changes.added or changes.removed)
        self._spawner.follow(changes)
        self._wiring.sensors.follow(frame)
        self._update(frame)
        return frame

    def _update(self, frame: Frame) -> None:
        if self._wiring.clock.wanted:
            self._wiring.clock.put(Clock(clock=frame.stamp))
        self._wiring.playback.report(frame.number)
        self.tree.update(frame)

    def _wait_for_commands(self, lock_step: LockStep, frame: Frame) -> None:
        # A stack that answers the very measurement which was discarded will send nothing.
        is_whole = self._wiring.sensors.last_discard != frame.number
        wait = min(self._settings.command_wait, math.inf if is_whole else INCOMPLETE_SECONDS)
        deadline = time.monotonic() + wait
        if not self._wait("commands", lambda: lock_step.is_released(frame), deadline) and is_whole:
            silent = ", ".join(lock_step.silent(frame))
            message = f"No command from {silent} in time; going on without"
            self._context.log.throttled(message, key="lock-step")

    def _wait(self, what: str, done: Callable[[], bool], until: float = float("inf")) -> bool:
        """Serve callbacks and late sensors until done, or until a wall time. Tell which it was."""
        seconds = 0.0
        while True:
            if not self._callbacks.serve(seconds):
                raise _Over
            self._publish_stragglers()
            self._wiring.idle(what)
            now = time.monotonic()
            if now >= self._check_due:
                self._check_settings()
                if now >= self._wiring.rules_due and self._context.frame:
                    self._check_rules()
            if (finished := done()) or now >= until:
                return finished
            seconds = min(until - now, POLL_SECONDS)

    def _still_waiting(self, sensors: list[Sensor]) -> bool:
        self._wiring.idle(", ".join(sensor.prefix for sensor in sensors))
        return not (stopping.is_set() or self._context.is_lost())

    def _publish_stragglers(self) -> None:
        frame = self._context.frame
        if frame and self._wiring.sensors.convert(frame):
            self._context.send()

    def _require_same_episode(self, other: carla.WorldSnapshot | carla.World) -> None:
        if other.id != self._world.id:
            self._context.log.info("A new episode has begun; following it")
            raise _Over
