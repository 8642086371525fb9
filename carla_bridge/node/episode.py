"""The tick, for as long as one episode lasts."""

import time
from contextlib import closing, suppress

import carla
from rosgraph_msgs.msg import Clock

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.node import unused_rules
from carla_bridge.node.components import NodeComponents
from carla_bridge.node.reconnection import EpisodeState
from carla_bridge.node.tick_modes import PassiveMode, TickingMode
from carla_bridge.node.tick_waiter import EpisodeEnded, TickWaiter
from carla_bridge.server.connection import Connection
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.frame import Frame


class Episode:
    """Ticks or follows the world, and publishes each frame."""

    def __init__(
        self,
        components: NodeComponents,
        spawner: Spawner,
        callbacks: CallbackRunner,
        connection: Connection,
        state: EpisodeState | None = None,
    ) -> None:
        self._state = state or EpisodeState(spawner.owned)
        self.tree = spawner.tree
        self._components = components
        self._spawner = spawner
        self._waiter = TickWaiter(self.tree, components, callbacks, connection)

    def tick(self, mode: TickingMode | PassiveMode) -> None:
        """Make and publish one frame."""
        mode.wait()
        self._publish_next_frame(mode)

    def _publish_next_frame(self, mode: TickingMode | PassiveMode) -> None:
        frame = self._stamp(mode.next_snapshot())
        changes = self.tree.sync_actors(frame)
        self._spawner.handle_actor_changes(changes)
        self.tree.sensors.begin_frame(frame)
        self._update(frame)
        mode.collect(frame, changes)
        mode.tick_ahead(frame)
        self.tree.sensors.convert(frame)
        self._flush()

    def run(self) -> None:
        """Return when another episode has begun or the process is stopping."""
        self._components.rate_limiter.restart()
        self.tree.sensors.forget_times()
        with suppress(EpisodeEnded):
            try:
                is_resumed = bool(self._state.actors)
                self._state.restore(self.tree)
                with closing(self._mode()) as mode:
                    if self._state.has_unanswered or not self._spawner.rig.is_applied:
                        mode.join()
                    self._state.finish_interrupted(self._spawner)
                    self._populate()
                    if is_resumed:  # Even if paused, as services and latched topics need a frame.
                        self._publish_next_frame(mode)
                    while True:
                        self.tick(mode)
            finally:
                self._state.save(self.tree)
                self._components.playback.end_step(is_published=False)
                self._components.outbox.is_filling = False
                self._waiter.publish_stragglers()
                self.tree.destroy()
                self._components.outbox.seconds = 0.0

    def _mode(self) -> TickingMode | PassiveMode:
        components = self._components
        if self.tree.settings.ticks:
            return TickingMode(
                self.tree, self._waiter, components.rate_limiter, components.playback, self._update
            )
        return PassiveMode(self.tree, self._waiter, components.rate_limiter)

    def _populate(self) -> None:
        components, rig = self._components, self._spawner.rig
        if self.tree.weather.preset != components.weather:
            self.tree.weather.apply_preset(components.weather)
        try:
            if not rig.is_applied:
                rig.carriers.clear()
                self._spawner.apply(components.plan.rig.entries)
        except UserError as error:
            # At start it is the user's to fix. Later, the next map may suit the rig again.
            if not components.has_started:
                raise
            components.log.error(f"{error}. This episode goes on without the spawn file.")
        rig.is_applied = True
        if not components.has_started:
            components.has_started = True
            components.rules_due = time.monotonic() + unused_rules.PATIENCE_SECONDS
        egos = ", ".join(ego.prefix for ego in self.tree.egos) or "none yet"
        components.log.info(f"Bridging {self.tree.map.carla_map.name}; egos: {egos}")

    def _stamp(self, snapshot: carla.WorldSnapshot) -> Frame:
        self._waiter.require_same_episode(snapshot)
        if self._components.timeline.is_rewound:
            for topic in self._components.outbox.topics:
                topic.restart_rate()
        frame = Frame(snapshot, self._components.timeline.offset_for(snapshot))
        self._components.outbox.seconds, self._components.outbox.is_filling = frame.seconds, True
        return frame

    def _update(self, frame: Frame) -> None:
        if self._components.clock.wanted:
            self._components.clock.put(Clock(clock=frame.stamp))
        self._components.playback.report(frame.number)
        self.tree.update(frame)

    def _flush(self) -> None:
        self._components.outbox.is_filling = False
        self.tree.context.send()
        self._components.playback.end_step(is_published=True)


deprecated.forward_old_names(__name__)
