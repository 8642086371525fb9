"""The tick loop, which runs for as long as one episode lasts."""

from contextlib import closing, suppress

import carla
from rosgraph_msgs.msg import Clock

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.node.components import NodeComponents
from carla_bridge.node.reconnection import EpisodeState
from carla_bridge.node.tick_modes import PassiveMode, TickingMode
from carla_bridge.node.tick_waiter import TickWaiter
from carla_bridge.node.world_monitor import EpisodeEnded
from carla_bridge.server.connection import Connection
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.frame import Frame


class Episode:
    """The loop that gets each frame of one episode and publishes it.

    Depending on the tick mode, the bridge either ticks the world or follows someone else's ticks.
    """

    def __init__(
        self,
        components: NodeComponents,
        spawner: Spawner,
        callbacks: CallbackRunner,
        connection: Connection,
        state: EpisodeState | None = None,
    ) -> None:
        self.tree = spawner.tree
        self._state = state or EpisodeState(spawner.owned)
        self._components = components
        self._buffer = components.outbox.buffer
        self._spawner = spawner
        self._waiter = TickWaiter(self.tree, components, callbacks, connection)

    def tick(self, mode: TickingMode | PassiveMode) -> None:
        """Wait until the next frame is due, then get it and publish it."""
        mode.wait()
        self._publish_next_frame(mode)

    def _publish_next_frame(self, mode: TickingMode | PassiveMode) -> None:
        """Get the next frame, put all of its messages into the buffer, and flush them."""
        frame = self._begin_frame(mode.next_snapshot())
        changes = self.tree.sync_actors(frame)
        self._spawner.handle_actor_changes(changes)
        self.tree.sensors.begin_frame(frame)
        self._update_tree(frame)
        mode.wait_for_sensors(frame, changes)
        mode.tick_ahead(frame)
        self.tree.sensors.convert(frame)
        mode.before_flush()
        self._flush()

    def run(self) -> None:
        """Run ticks until another episode begins or the process is stopping."""
        self._components.rate_limiter.restart()
        self.tree.sensors.forget_times()
        with suppress(EpisodeEnded):
            try:
                is_resumed = bool(self._state.actors)
                self._state.restore(self.tree)
                with closing(self._choose_mode()) as mode:
                    if self._state.has_interrupted_spawns or not self._spawner.rig.is_applied:
                        mode.wait_for_first_frame()
                    self._state.finish_interrupted(self._spawner)
                    self._apply_weather_and_spawn_file()
                    if is_resumed:
                        # Services and latched topics need a frame, even if playback is paused.
                        self._publish_next_frame(mode)
                    while True:
                        self.tick(mode)
            finally:
                self._state.save(self.tree)
                self._components.playback.end_step(is_published=False)
                self._buffer.end_frame()
                self._waiter.publish_late_measurements()
                self.tree.destroy()
                self._buffer.set_time(0.0)

    def _choose_mode(self) -> TickingMode | PassiveMode:
        rate_limiter = self._components.rate_limiter
        playback = self._components.playback
        if not self.tree.settings.ticks:
            return PassiveMode(self.tree, self._waiter, rate_limiter)
        return TickingMode(self.tree, self._waiter, rate_limiter, playback, self._update_tree)

    def _apply_weather_and_spawn_file(self) -> None:
        components, rig = self._components, self._spawner.rig
        if self.tree.weather.preset != components.weather:
            self.tree.weather.apply_preset(components.weather)
        try:
            if not rig.is_applied:
                rig.carriers.clear()
                self._spawner.apply(components.plan.rig.entries)
        except UserError as error:
            # At start-up the user has to fix the file. Later on, it may fit the next map again.
            if not components.has_started:
                raise
            components.log.error(f"{error}. This episode goes on without the spawn file.")
        rig.is_applied = True
        if not components.has_started:
            components.has_started = True
            components.unused_rules.schedule()
        egos = ", ".join(ego.prefix for ego in self.tree.egos) or "none yet"
        components.log.info(f"Bridging {self.tree.map.carla_map.name}; egos: {egos}")

    def _begin_frame(self, snapshot: carla.WorldSnapshot) -> Frame:
        self._waiter.monitor.require_same_episode(snapshot)
        timeline = self._components.timeline
        if timeline.is_rewound:
            self._components.outbox.restart_rate_limits()
        frame = Frame(snapshot, timeline.offset_for(snapshot))
        self._buffer.begin_frame(frame.seconds)
        return frame

    def _update_tree(self, frame: Frame) -> None:
        """Put everything of a frame into the buffer, except for the sensors' measurements."""
        if self._components.clock.wanted:
            self._components.clock.put(Clock(clock=frame.stamp))
        self._components.playback.report(frame.number)
        self.tree.update(frame)

    def _flush(self) -> None:
        self._buffer.end_frame()
        self.tree.context.send()
        self._components.playback.end_step(is_published=True)


deprecated.forward_old_names(__name__)
