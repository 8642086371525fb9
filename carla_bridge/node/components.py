"""Puts the parts together, for a real node and for a config check alike."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.real_time import Pace
from carla_bridge.node.diagnostics import Diagnostics
from carla_bridge.node.reconnection import Memory
from carla_bridge.node.timeline import Timeline
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.topic import Order
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.server.playback import Playback
from carla_bridge.server.towns import Reload
from carla_bridge.settings import Settings
from carla_bridge.spawn.dry_run import PlanningNode, plant, refuse
from carla_bridge.spawn.rig import Rig
from carla_bridge.spawn.services import SpawnServices
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.context import Outlet
from carla_bridge.tree.naming import Naming
from carla_bridge.tree.sensors.manager import SensorManager
from carla_bridge.tree.server import NO_SERVER, Server
from carla_bridge.tree.unreal.origin_probe import Beacon

Extension = Callable[[Bridge, Spawner, Playback], None]
"""Adds another interface's children to each new tree, before any actor is in it."""
NodeAdapter = Callable[["Wiring"], Extension | None]
"""Adds endpoints that last as long as the node. It may return an extension for each new tree."""


@dataclass(frozen=True)
class Plan:
    """Everything that is known before the server is touched."""

    settings: Settings
    rig: Rig
    extensions: tuple[Extension, ...] = ()
    adapters: tuple[NodeAdapter, ...] = ()


class Wiring:
    """The endpoints that last as long as the node, and a maker of trees, which last one episode."""

    def __init__(
        self,
        node: Node,
        plan: Plan,
        log: Log,
        *,
        on_refusal: Callable[[UserError], None],
        wake: Callable[[], None],
        recorder: Recorder | None = None,
        expect_calls: Callable[[], None] = lambda: None,
    ) -> None:
        self.plan, settings = plan, plan.settings
        self.log = log
        self.has_started = False
        self.weather = settings.weather
        """The preset for each new episode, which can be changed while the node runs."""
        self.rules_due = math.inf
        """When to look for rules that have matched nothing."""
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
        self.pace = Pace(settings.real_time_factor)
        self.diagnostics = Diagnostics(
            self.outbox, self.resources, self.pace, self.sensors, gateway=settings.gateway
        )
        self._naming = Naming(self.outbox, on_refusal, settings.name_attribute)
        self.reloads: list[Reload] = []
        """A map in here ends the episode."""
        self.expect_calls = expect_calls
        """Makes the node look for service requests at once, and often for a while."""
        from_adapters = [extension for add in plan.adapters if (extension := add(self))]
        self._extensions = (*from_adapters, *plan.extensions)

    def grow(self, server: Server, is_lost: Callable[[], bool], memory: Memory) -> Spawner:
        """Return the spawner of a new tree without actors."""
        outlet = Outlet(self.outbox, self.transforms, self._naming, self.log, is_lost)
        outlet.kept = memory.attributes
        tree = Bridge(
            outlet,
            server,
            self.plan.settings,
            self.sensors,
            ego_names=self.plan.rig.ego_names,
            commanded_at=memory.commanded_at,
        )
        spawner = Spawner(tree, memory.owned, memory.rig)
        tree.add(Beacon(spawner))
        tree.add(SpawnServices(spawner))
        for extend in self._extensions:
            extend(tree, spawner, self.playback)
        return spawner

    def rewind_time(self) -> None:
        """Take the published clock back to zero."""
        self.timeline.rewind()
        self.pace.restart()
        self.outbox.seconds = 0.0
        self.clock.put(Clock())


def rehearse(plan: Plan, log: Log) -> PlanningNode:
    """Make every endpoint on paper. Raises UserError where names are invalid or clash."""
    node = PlanningNode()
    wiring = Wiring(node, plan, log, on_refusal=refuse, wake=lambda: None)
    plant(wiring.grow(NO_SERVER, bool, Memory()).tree, plan.rig)
    return node
