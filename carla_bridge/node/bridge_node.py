"""The node: its parameters, and its life from one episode to the next."""

from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import carla
from rclpy.node import Node

from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.runtime import process
from carla_bridge.common.runtime.callbacks import Callbacks
from carla_bridge.common.runtime.installation import load_node_adapters
from carla_bridge.common.runtime.ros_parameters import declare, follow, given, given_overrides
from carla_bridge.node.components import Extension, NodeAdapter, Plan, Wiring, rehearse
from carla_bridge.node.diagnostics import SERVER
from carla_bridge.node.episode import Episode
from carla_bridge.node.fast_paths import choose_fast_paths
from carla_bridge.node.reconnection import Memory
from carla_bridge.outbox import transport
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.server.connection import Connection
from carla_bridge.settings import Settings, load_settings
from carla_bridge.spawn.owned import destroy_actors
from carla_bridge.spawn.rig import load_rig
from carla_bridge.tree.server import Server

LAST_FRAME_SECONDS = 1.0


class BridgeNode(Node):
    """Another interface is a subclass that names its own settings and extensions."""

    settings_type: type[Settings] = Settings
    extensions: tuple[Extension, ...] = ()
    node_adapters: tuple[NodeAdapter, ...] | None = None
    """The adapters with endpoints that outlast a tree. None takes those of our executables."""

    def __init__(self) -> None:
        super().__init__("carla_ros_bridge", automatically_declare_parameters_from_overrides=True)
        self.log = Log(self.get_logger())
        self._memories: dict[int, Memory] = {}
        self._episode: Episode | None = None

    def run(self) -> None:
        """Check everything that can be checked without the server, then bridge until stopped."""
        plan = self._read_plan()
        settings = plan.settings
        choose_fast_paths(self.log.warn, allowed=settings.fast_paths)
        connection = Connection(settings, self.log)
        recorder = (
            Recorder(settings.record, settings.record_topics, self.log, settings.record_compression)
            if settings.record
            else None
        )
        callbacks = Callbacks(self)
        wiring = Wiring(
            self,
            plan,
            self.log,
            on_refusal=lambda error: self.log.throttled(str(error)),
            wake=callbacks.wake,
            recorder=recorder,
            expect_calls=callbacks.expect_calls,
        )

        follow(
            self,
            settings,
            real_time_factor=lambda changed: self._change_pace(changed, wiring),
            weather=lambda changed: self._change_weather(changed, wiring),
        )
        connection.on_busy = wiring.diagnostics.report_busy

        def go_on(seconds: float) -> bool:
            wiring.diagnostics.report(SERVER)
            return callbacks.serve(seconds)

        with wiring.resources:
            try:
                while callbacks.serve() and connection.wait_for_server(go_on):
                    self._bridge_episode(connection, wiring, callbacks)
            finally:
                if recorder:
                    recorder.close()
                self._leave(connection, ticks=settings.ticks)

    def plan(self, settings: Settings) -> Plan:
        """Return what to spawn, and what to add to each tree."""
        return Plan(settings, load_rig(settings, self.log.warn), self.extensions)

    def _bridge_episode(self, connection: Connection, wiring: Wiring, callbacks: Callbacks) -> None:
        try:
            world = connection.enter_world(wiring.reloads)
            if wiring.recorder and world.id not in self._memories:
                wiring.recorder.begin()
            # If only the connection dropped, the episode is the same, and so is what we spawned.
            memory = self._memories.get(world.id, Memory())
            self._memories = {world.id: memory}
            line = connection.line
            server = Server(
                line.client, world, connection.release, line.keeps_order, line.note_failed_call
            )
            spawner = wiring.grow(server, line.is_lost, memory)
            self._episode = Episode(wiring, spawner, callbacks, connection, memory)
            self._episode.run()
        except RuntimeError as error:
            connection.note_failure(error)
        finally:
            self._episode = None  # Nothing may keep the client, not even by way of a tree.

    def _leave(self, connection: Connection, *, ticks: bool) -> None:
        """Destroy what we spawned and restore the settings, over a new connection if need be."""
        if not connection.has_left_traces:
            return
        try:
            with connection.world_for_clean_up() as world:
                if world is None:
                    self.log.warn("The server is gone, so there is nothing to clean up")
                    return
                try:
                    # In another episode, the ids are other actors'.
                    if memory := self._memories.get(world.id):
                        self._find_unanswered(memory, world, ticks=ticks)
                        destroy_actors(connection.client, memory.owned)
                finally:
                    connection.restore()
        except RuntimeError as error:
            self.log.warn(f"Could not clean up: {error}")

    def _find_unanswered(self, memory: Memory, world: carla.World, *, ticks: bool) -> None:
        if memory.has_unanswered:
            try:
                (world.tick if ticks else world.wait_for_tick)(LAST_FRAME_SECONDS)
                memory.find_unanswered(world)
            except RuntimeError:
                self.log.warn(
                    "An interrupted spawn may have left an actor; no frame came to show it"
                )

    def _change_weather(self, settings: Settings, wiring: Wiring) -> None:
        wiring.weather = settings.weather
        if self._episode:
            with suppress(RuntimeError):  # The server is lost, and the next tree will apply it.
                self._episode.tree.weather.apply_preset(settings.weather)

    def _change_pace(self, settings: Settings, wiring: Wiring) -> None:
        if not settings.ticks:
            raise UserError("real_time_factor has no effect, as the bridge does not tick the world")
        wiring.pace.set_factor(settings.real_time_factor)

    def _read_plan(self) -> Plan:
        settings = load_settings(
            self.settings_type, given(self) | given_overrides(self), self.log.warn
        )
        adapters = load_node_adapters() if self.node_adapters is None else self.node_adapters
        plan = replace(self.plan(settings), adapters=adapters)
        rehearse(plan, self.log)
        for sentence in settings.without_effect():
            self.log.warn(sentence)
        declare(self, settings)
        return plan


def run_bridge(kind: type[BridgeNode], command: str, about: str) -> NoReturn:
    """Be the process of a bridge node."""

    def program() -> None:
        with transport.tuned():
            node = kind()
        try:
            node.run()
        finally:
            node.destroy_node()

    process.run_node(program, help_text=kind.settings_type.help(command, about))


def main() -> NoReturn:
    """Run the bridge."""
    run_bridge(BridgeNode, "bridge", "Ticks a CARLA world, publishes it and drives its egos.")
