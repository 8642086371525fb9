"""The node: its parameters, and its life from one episode to the next."""

from typing import NoReturn

from rclpy.node import Node

from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.node.diagnostics import SERVER
from carla_bridge.node.episode import Episode
from carla_bridge.node.wiring import Extension, Memory, Plan, Wiring, rehearse
from carla_bridge.outbox import transport
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.parameters.ros import declare, follow, given, given_overrides
from carla_bridge.runtime import process
from carla_bridge.runtime.callbacks import Callbacks
from carla_bridge.server.connection import Connection
from carla_bridge.settings import Settings, load_settings
from carla_bridge.spawn.rig import load_rig
from carla_bridge.tree.server import Server

FAREWELL_SECONDS = 1.5
"""How long a busy server gets to show that it is alive, within the time allowed for exiting."""


class BridgeNode(Node):
    """Another interface is a subclass that names its own settings and extensions."""

    settings_type: type[Settings] = Settings
    extensions: tuple[Extension, ...] = ()

    def __init__(self) -> None:
        super().__init__("carla_ros_bridge", automatically_declare_parameters_from_overrides=True)
        self.log = Log(self.get_logger())
        self._memories: dict[int, Memory] = {}
        self._episode: Episode | None = None

    def run(self) -> None:
        """Check everything that can be checked without the server, then bridge until stopped."""
        plan = self._read_plan()
        settings = plan.settings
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

        follow(self, settings, lambda changed: self._change_pace(changed, wiring))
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
                self._leave(connection)

    def plan(self, settings: Settings) -> Plan:
        """Return what to spawn, and what to add to each tree."""
        return Plan(settings, load_rig(settings, self.log.warn), self.extensions)

    def _bridge_episode(self, connection: Connection, wiring: Wiring, callbacks: Callbacks) -> None:
        try:
            world = connection.enter_world(wiring.reloads)
            if wiring.recorder and world.id not in self._memories:
                wiring.recorder.begin()
            # After a mere silence the episode is the same, and what we spawned is still ours.
            self._memories = {world.id: self._memories.get(world.id, Memory())}
            server = Server(connection.client, world, connection.release)
            spawner = wiring.grow(server, connection.line.is_lost, self._memories[world.id])
            self._episode = Episode(wiring, spawner, callbacks, connection)
            self._episode.run()
            self._forget_pseudo_sensors()
        except RuntimeError as error:
            connection.note_failure(error)
            # Nothing may keep the client, not even by way of a tree.
            self._episode = None
            self._forget_pseudo_sensors()

    def _forget_pseudo_sensors(self) -> None:
        for memory in self._memories.values():
            memory.owned[:] = [each for each in memory.owned if not each.pseudo]

    def _leave(self, connection: Connection) -> None:
        if connection.client is None and not self._memories:
            return
        if not connection.answers(FAREWELL_SECONDS):
            self.log.warn("The server is gone, so there is nothing to clean up")
            return
        steps = [self._episode.clean_up] if self._episode else []
        for step in (*steps, connection.restore):
            try:
                step()
            except RuntimeError as error:
                self.log.warn(f"Could not clean up: {error}")

    def _change_pace(self, settings: Settings, wiring: Wiring) -> None:
        if not settings.ticks:
            raise UserError("real_time_factor has no effect, as the bridge does not tick the world")
        wiring.pace.set_factor(settings.real_time_factor)

    def _read_plan(self) -> Plan:
        settings = load_settings(
            self.settings_type, given(self) | given_overrides(self), self.log.warn
        )
        plan = self.plan(settings)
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
