"""Puts the parts together, for a real node and for a config check alike."""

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
"""Adds another interface's children to each new tree, before any actor is in it."""
NodeAdapter = Callable[["NodeComponents"], Extension | None]
"""Adds endpoints that last as long as the node. It may return an extension for each new tree."""


@dataclass(frozen=True)
class BridgePlan:
    """Everything that is known before the server is touched."""

    settings: Settings
    rig: Rig
    extensions: tuple[Extension, ...] = ()
    adapters: tuple[NodeAdapter, ...] = ()


class NodeComponents:
    """The endpoints that last as long as the node, and a maker of trees, which last one episode."""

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
        self.weather = settings.weather
        """The preset for each new episode, which can be changed while the node runs."""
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
        """A map in here ends the episode."""
        self.expect_calls = expect_calls
        """Makes the node look for service requests at once, and often for a while."""
        from_adapters = [extension for add in plan.adapters if (extension := add(self))]
        self._extensions = (*from_adapters, *plan.extensions)

    def build_tree(
        self, server: Server, is_lost: Callable[[], bool], state: EpisodeState
    ) -> Spawner:
        """Return the spawner of a new tree without actors."""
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
        """Take the published clock back to zero."""
        self.timeline.rewind()
        self.rate_limiter.restart()
        self.outbox.buffer.set_time(0.0)
        self.clock.put(Clock())


def dry_run(plan: BridgePlan, log: Log) -> DryRunNode:
    """Make every endpoint on paper. Raises UserError where names are invalid or clash."""
    node = DryRunNode()
    components = NodeComponents(node, plan, log, on_refusal=raise_error, wake=lambda: None)
    add_rig(components.build_tree(NO_SERVER, bool, EpisodeState()).tree, plan.rig)
    return node


deprecated.forward_old_names(__name__)
