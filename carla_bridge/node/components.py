"""Creates the node's components, both for a running bridge and for a dry run of its config."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.node.diagnostics import Diagnostics
from carla_bridge.node.reconnection import EpisodeState
from carla_bridge.node.timeline import Timeline
from carla_bridge.node.unused_rules import UnusedRuleCheck
from carla_bridge.outbox.buffer import Order
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.server.playback import Playback
from carla_bridge.server.towns import MapRequest
from carla_bridge.settings import Settings
from carla_bridge.spawn.dry_run import DryRunNode, add_rig, raise_error
from carla_bridge.spawn.rig import Rig
from carla_bridge.spawn.services import SpawnServices
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.context import TreeContext
from carla_bridge.tree.naming import Naming
from carla_bridge.tree.sensors.manager import SensorManager
from carla_bridge.tree.server import NO_SERVER, Server
from carla_bridge.tree.unreal.origin_probe import OriginProbe

Extension = Callable[[Bridge, Spawner, Playback], None]
"""A function that adds another interface's children to each new tree, before it has any actors."""
NodeAdapter = Callable[["NodeComponents"], Extension | None]
"""A function that adds endpoints which last as long as the node. It may return an extension, which
is then applied to each new tree."""


@dataclass(frozen=True)
class BridgePlan:
    """The settings, rig and extensions: all that is known before the bridge contacts the server."""

    settings: Settings
    rig: Rig
    extensions: tuple[Extension, ...] = ()
    adapters: tuple[NodeAdapter, ...] = ()


class NodeComponents:
    """The parts of the bridge that last as long as the node, such as the outbox and /clock.

    It also builds the trees, each of which lasts for at most one episode.

    on_refusal is called with the error for an invalid name, a name clash or an incompatible QoS.
    wake interrupts the node's wait for ROS callbacks, and may be called from any thread.
    """

    def __init__(
        self,
        node: Node,
        plan: BridgePlan,
        log: Log,
        *,
        on_refusal: Callable[[UserError], None],
        wake: Callable[[], None],
        recorder: Recorder | None = None,
        expect_calls: Callable[[], None] = lambda: None,
    ) -> None:
        self.plan = plan
        settings = plan.settings
        self.log = log
        self.has_started = False
        """Whether the spawn file has been applied to a first episode."""
        self.weather = settings.weather
        """The weather preset for each new episode. It can be changed while the node runs."""
        self.unused_rules = UnusedRuleCheck(log)
        self.resources = ExitStack()
        self.outbox = Outbox(node, settings.routing, on_refusal, recorder)
        self.recorder = recorder
        self.clock = self.outbox.topic(self.resources, "/clock", Clock, order=Order.CLOCK)
        self.transforms = Transforms(
            self.outbox, self.resources, ground_truth=settings.ground_truth_tf
        )
        self.playback = Playback(self.outbox, self.resources, log, ticks=settings.ticks)
        self.sensors = SensorManager(self.outbox, wake)
        self.timeline = Timeline(log, monotonic=settings.monotonic_time)
        self.rate_limiter = RateLimiter(settings.real_time_factor)
        self.diagnostics = Diagnostics(
            self.outbox, self.resources, self.rate_limiter, self.sensors, gateway=settings.gateway
        )
        self._naming = Naming(self.outbox, on_refusal, settings.name_attribute)
        self.reloads: list[MapRequest] = []
        """Requests to load a map. Adding one ends the current episode."""
        self.expect_calls = expect_calls
        """A function that makes the node poll for service requests at once, and often for a while
        afterwards."""
        from_adapters = [extension for add in plan.adapters if (extension := add(self))]
        self._extensions = (*from_adapters, *plan.extensions)

    def build_tree(
        self, server: Server, is_lost: Callable[[], bool], state: EpisodeState
    ) -> Spawner:
        """Build a tree that has no actors yet, and return its spawner.

        is_lost returns True once the connection to the server has been lost.
        """
        context = TreeContext(self.outbox, self.transforms, self._naming, self.log, is_lost)
        context.kept = state.attributes
        tree = Bridge(
            context,
            server,
            self.plan.settings,
            self.sensors,
            ego_names=self.plan.rig.ego_names,
            commanded_at=state.commanded_at,
        )
        spawner = Spawner(tree, state.owned, state.rig)
        tree.add(OriginProbe(spawner))
        tree.add(SpawnServices(spawner))
        for extend in self._extensions:
            extend(tree, spawner, self.playback)
        return spawner

    def rewind_time(self) -> None:
        """Set the published clock back to zero."""
        self.timeline.rewind()
        self.rate_limiter.restart()
        self.outbox.buffer.set_time(0.0)
        self.clock.put(Clock())


def dry_run(plan: BridgePlan, log: Log) -> DryRunNode:
    """Build the plan's tree without ROS or a server. Return the node that lists its endpoints.

    Raises UserError if a name is invalid or clashes with another.
    """
    node = DryRunNode()
    components = NodeComponents(node, plan, log, on_refusal=raise_error, wake=lambda: None)
    spawner = components.build_tree(NO_SERVER, is_lost=lambda: False, state=EpisodeState())
    add_rig(spawner.tree, plan.rig)
    return node


deprecated.forward_old_names(__name__)
