"""The tick, for as long as one episode lasts."""

import time
from contextlib import closing, suppress

import carla
from rosgraph_msgs.msg import Clock

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import Callbacks
from carla_bridge.node import unused_rules
from carla_bridge.node.components import Wiring
from carla_bridge.node.reconnection import Memory
from carla_bridge.node.tick_modes import Following, Leading
from carla_bridge.node.tick_waiter import Interval, OverError
from carla_bridge.server.connection import Connection
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.frame import Frame


class Episode:
    """Ticks or follows the world, and publishes each frame."""

    def __init__(
        self,
        wiring: Wiring,
        spawner: Spawner,
        callbacks: Callbacks,
        connection: Connection,
        memory: Memory | None = None,
    ) -> None:
        self._memory = memory or Memory(spawner.owned)
        self.tree = spawner.tree
        self._wiring = wiring
        self._spawner = spawner
        self._interval = Interval(self.tree, wiring, callbacks, connection)

    def tick(self, beat: Leading | Following) -> None:
        """Make and publish one frame."""
        beat.wait()
        self._publish_next_frame(beat)

    def _publish_next_frame(self, beat: Leading | Following) -> None:
        frame = self._stamp(beat.next_snapshot())
        changes = self.tree.follow(frame)
        self._spawner.follow(changes)
        self.tree.sensors.follow(frame)
        self._update(frame)
        beat.collect(frame, changes)
        beat.cue_early(frame)
        self.tree.sensors.convert(frame)
        self._flush()

    def run(self) -> None:
        """Return when another episode has begun or the process is stopping."""
        self._wiring.pace.restart()
        self.tree.sensors.forget_times()
        with suppress(OverError):
            try:
                is_resumed = bool(self._memory.actors)
                self._memory.restore(self.tree)
                with closing(self._beat()) as beat:
                    if self._memory.has_unanswered or not self._spawner.rig.is_applied:
                        beat.join()
                    self._memory.finish_interrupted(self._spawner)
                    self._populate()
                    if is_resumed:  # Even if paused, as services and latched topics need a frame.
                        self._publish_next_frame(beat)
                    while True:
                        self.tick(beat)
            finally:
                self._memory.save(self.tree)
                self._wiring.playback.end_step(is_published=False)
                self._wiring.outbox.is_filling = False
                self._interval.publish_stragglers()
                self.tree.destroy()
                self._wiring.outbox.seconds = 0.0

    def _beat(self) -> Leading | Following:
        wiring = self._wiring
        if self.tree.settings.ticks:
            return Leading(self.tree, self._interval, wiring.pace, wiring.playback, self._update)
        return Following(self.tree, self._interval, wiring.pace)

    def _populate(self) -> None:
        wiring, rig = self._wiring, self._spawner.rig
        if self.tree.weather.preset != wiring.weather:
            self.tree.weather.apply_preset(wiring.weather)
        try:
            if not rig.is_applied:
                rig.carriers.clear()
                self._spawner.apply(wiring.plan.rig.entries)
        except UserError as error:
            # At start it is the user's to fix. Later, the next map may suit the rig again.
            if not wiring.has_started:
                raise
            wiring.log.error(f"{error}. This episode goes on without the spawn file.")
        rig.is_applied = True
        if not wiring.has_started:
            wiring.has_started = True
            wiring.rules_due = time.monotonic() + unused_rules.PATIENCE_SECONDS
        egos = ", ".join(ego.prefix for ego in self.tree.egos) or "none yet"
        wiring.log.info(f"Bridging {self.tree.map.carla_map.name}; egos: {egos}")

    def _stamp(self, snapshot: carla.WorldSnapshot) -> Frame:
        self._interval.require_same_episode(snapshot)
        if self._wiring.timeline.is_rewound:
            for topic in self._wiring.outbox.topics:
                topic.restart_rate()
        frame = Frame(snapshot, self._wiring.timeline.offset_for(snapshot))
        self._wiring.outbox.seconds, self._wiring.outbox.is_filling = frame.seconds, True
        return frame

    def _update(self, frame: Frame) -> None:
        if self._wiring.clock.wanted:
            self._wiring.clock.put(Clock(clock=frame.stamp))
        self._wiring.playback.report(frame.number)
        self.tree.update(frame)

    def _flush(self) -> None:
        self._wiring.outbox.is_filling = False
        self.tree.outlet.send()
        self._wiring.playback.end_step(is_published=True)


deprecated.forward_old_names(__name__)
