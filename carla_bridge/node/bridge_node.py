"""The bridge node: it reads the parameters, connects, and bridges one episode after another.

An episode is CARLA's word for the life of one world. Loading a map or restarting the server begins
a new one.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import carla
from rclpy.node import Node

from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.runtime import cyclone, process
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.runtime.installation import load_node_adapters
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.common.runtime.ros_parameters import (
    apply_changes,
    declare_parameters,
    given_overrides,
    given_parameters,
)
from carla_bridge.node.components import BridgePlan, Extension, NodeAdapter, NodeComponents, dry_run
from carla_bridge.node.diagnostics import SERVER
from carla_bridge.node.episode import Episode
from carla_bridge.node.fast_paths import choose_fast_paths
from carla_bridge.node.reconnection import EpisodeState
from carla_bridge.outbox import transport
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.server.connection import Connection
from carla_bridge.settings import Settings, load_settings
from carla_bridge.spawn.owned import destroy_actors
from carla_bridge.spawn.rig import load_rig
from carla_bridge.tree.server import Server

STREAM_CONNECT_SECONDS = 0.3
"""How long the clean-up waits for its first frame, which a newly connected client may miss."""
LAST_FRAME_SECONDS = 1.0
"""How long the clean-up waits for a frame that shows the result of an interrupted spawn."""


class BridgeNode(Node):
    """The ROS node that bridges a CARLA server.

    To offer another interface, subclass it and set settings_type and extensions. See
    docs/extending.md.
    """

    settings_type: type[Settings] = Settings
    """The class that defines the node's parameters."""
    extensions: tuple[Extension, ...] = ()
    """The functions that add the interface's own children to each new tree."""
    node_adapters: tuple[NodeAdapter, ...] | None = None
    """The adapters whose endpoints last as long as the node. None loads those that this package's
    own executables use."""

    def __init__(self) -> None:
        super().__init__("carla_ros_bridge", automatically_declare_parameters_from_overrides=True)
        self.log = Log(self.get_logger())
        self._states: dict[int, EpisodeState] = {}
        self._episode: Episode | None = None

    def run(self) -> None:
        """Check everything that can be checked without the server, then bridge until stopped."""
        plan = self._read_plan()
        settings = plan.settings
        choose_fast_paths(self.log.warn, allowed=settings.fast_paths)
        if problem := cyclone.buffer_problem(loaded_middleware()[0]):
            self.log.warn(f"{problem}. To raise the limit: {cyclone.RAISE_LIMIT}")
        connection = Connection(settings, self.log)
        recorder = (
            Recorder(settings.record, settings.record_topics, self.log, settings.record_compression)
            if settings.record
            else None
        )
        callbacks = CallbackRunner(self)
        components = NodeComponents(
            self,
            plan,
            self.log,
            on_refusal=lambda error: self.log.throttled(str(error)),
            wake=callbacks.wake,
            recorder=recorder,
            expect_calls=callbacks.expect_calls,
        )

        apply_changes(
            self,
            settings,
            real_time_factor=lambda changed: self._change_real_time_factor(changed, components),
            weather=lambda changed: self._change_weather(changed, components),
        )
        connection.on_busy = components.diagnostics.report_busy

        def keep_waiting(seconds: float) -> bool:
            components.diagnostics.report(SERVER)
            return callbacks.serve(seconds)

        with components.resources:
            try:
                while callbacks.serve() and connection.wait_for_server(keep_waiting):
                    self._bridge_episode(connection, components, callbacks)
            finally:
                if recorder:
                    recorder.close()
                self._clean_up(connection, ticks=settings.ticks)

    def plan(self, settings: Settings) -> BridgePlan:
        """Return the plan: what to spawn, and which extensions to add to each tree."""
        return BridgePlan(settings, load_rig(settings, self.log.warn), self.extensions)

    def _bridge_episode(
        self, connection: Connection, components: NodeComponents, callbacks: CallbackRunner
    ) -> None:
        """Build a tree for the current world, and run it until the episode or connection ends."""
        try:
            world = connection.enter_world(components.reloads)
            if components.recorder and world.id not in self._states:
                components.recorder.begin()
            # If only the connection dropped, the episode is the same and our actors still exist.
            state = self._states.get(world.id, EpisodeState())
            self._states = {world.id: state}
            server_client = connection.server_client
            server = Server(
                server_client.client,
                world,
                connection.release,
                server_client.keeps_order,
                server_client.note_failed_call,
            )
            spawner = components.build_tree(server, server_client.is_lost, state)
            self._episode = Episode(components, spawner, callbacks, connection, state)
            self._episode.run()
        except RuntimeError as error:
            connection.note_failure(error)
        finally:
            # The tree refers to the CARLA client, which must be freed with its connection.
            self._episode = None
            callbacks.forget_subscriptions()

    def _clean_up(self, connection: Connection, *, ticks: bool) -> None:
        """Destroy the actors that the bridge spawned, and restore the world's settings.

        This opens a new connection if the old one is no longer usable.
        """
        if not connection.needs_clean_up:
            return
        try:
            with connection.world_for_clean_up() as world:
                if world is None:
                    self.log.warn("The server is gone, so there is nothing to clean up")
                    return
                try:
                    # In another episode, the same ids would belong to other actors.
                    if state := self._states.get(world.id):
                        self._resolve_interrupted_spawns(state, world, ticks=ticks)
                        destroy_actors(connection.client, state.owned)
                finally:
                    connection.restore()
        except RuntimeError as error:
            self.log.warn(f"Could not clean up: {error}")

    def _resolve_interrupted_spawns(
        self, state: EpisodeState, world: carla.World, *, ticks: bool
    ) -> None:
        """Get one more frame, to find the actors of spawn calls that were never answered."""
        if state.has_interrupted_spawns:
            if ticks:
                # A new client misses a frame that is made before its stream has connected.
                with suppress(RuntimeError):
                    world.tick(STREAM_CONNECT_SECONDS)
            try:
                (world.tick if ticks else world.wait_for_tick)(LAST_FRAME_SECONDS)
                state.resolve_interrupted_spawns(world)
            except RuntimeError:
                self.log.warn(
                    "An interrupted spawn may have left an actor; no frame came to show it"
                )

    def _change_weather(self, settings: Settings, components: NodeComponents) -> None:
        components.weather = settings.weather
        if self._episode:
            with suppress(RuntimeError):  # The server is lost, and the next tree will apply it.
                self._episode.tree.weather.apply_preset(settings.weather)

    def _change_real_time_factor(self, settings: Settings, components: NodeComponents) -> None:
        if not settings.ticks:
            raise UserError("real_time_factor has no effect, as the bridge does not tick the world")
        components.rate_limiter.set_factor(settings.real_time_factor)

    def _read_plan(self) -> BridgePlan:
        """Load the settings and the spawn file, check them, and declare the ROS parameters."""
        settings = load_settings(
            self.settings_type, given_parameters(self) | given_overrides(self), self.log.warn
        )
        adapters = load_node_adapters() if self.node_adapters is None else self.node_adapters
        plan = replace(self.plan(settings), adapters=adapters)
        dry_run(plan, self.log)
        for warning in settings.without_effect():
            self.log.warn(warning)
        declare_parameters(self, settings)
        return plan


def run_bridge(kind: type[BridgeNode], command: str, about: str) -> NoReturn:
    """Run a bridge node as this process's main program, then exit.

    kind is the node's class. command and about are the name and the description that --help shows.
    """

    def program() -> None:
        with transport.tuned_transport():
            node = kind()
        try:
            node.run()
        finally:
            node.destroy_node()

    process.run_node(program, help_text=kind.settings_type.help(command, about))


def main() -> NoReturn:
    """Run the bridge."""
    run_bridge(BridgeNode, "bridge", "Ticks a CARLA world, publishes it and drives its egos.")
