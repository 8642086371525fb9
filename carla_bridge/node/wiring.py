"""Puts the parts together, for a real node and for a config check alike."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

import carla
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from carla_bridge.errors import UserError
from carla_bridge.log import Log
from carla_bridge.node.diagnostics import Diagnostics
from carla_bridge.node.timeline import Timeline
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.topic import Order
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.server.connection import Connection
from carla_bridge.server.pace import Pace
from carla_bridge.server.playback import Playback
from carla_bridge.settings import Settings
from carla_bridge.spawn.beacon import Beacon
from carla_bridge.spawn.plan import PlanningNode, plant, refuse
from carla_bridge.spawn.rig import Rig
from carla_bridge.spawn.services import SpawnServices
from carla_bridge.spawn.spawner import Owned, Spawner
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.context import Context
from carla_bridge.tree.naming import Naming
from carla_bridge.tree.sensors.manager import SensorManager

Extension = Callable[[Bridge, Spawner, Playback], None]
"""Adds another interface's children to each new tree, before any actor is in it."""


@dataclass(frozen=True)
class Plan:
    """Everything that is known before the server is touched."""

    settings: Settings
    rig: Rig
    extensions: tuple[Extension, ...] = ()


@dataclass(frozen=True)
class Memory:
    """What outlasts a tree if its episode does."""

    owned: list[Owned] = field(default_factory=list)
    commanded_at: dict[int, float] = field(default_factory=dict)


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
    ) -> None:
        self.plan = plan
        self.log = log
        self.has_started = False
        self.rules_due = math.inf
        """When to look for rules that have matched nothing."""
        self.resources = ExitStack()
        self.outbox = Outbox(node, plan.settings.routing, on_refusal, recorder)
        self.recorder = recorder
        self.clock = self.outbox.topic(self.resources, "/clock", Clock, order=Order.CLOCK)
        self.transforms = Transforms(self.outbox, self.resources)
        self.playback = Playback(self.outbox, self.resources, log, ticks=plan.settings.ticks)
        self.sensors = SensorManager(self.outbox, wake)
        self.timeline = Timeline(log, monotonic=plan.settings.monotonic_time)
        self.pace = Pace(plan.settings.real_time_factor)
        self.diagnostics = Diagnostics(self.outbox, self.resources, self.pace, self.sensors)
        self._naming = Naming(self.outbox, on_refusal)

    def idle(self, waiting_for: str) -> None:
        """Do what goes by the wall clock, whether or not frames come."""
        self.diagnostics.report(waiting_for)

    def grow(self, connection: Connection | None, world: carla.World, memory: Memory) -> Spawner:
        """Return the spawner of a new tree without actors. A config check has no connection."""
        context = Context(
            settings=self.plan.settings,
            outbox=self.outbox,
            transforms=self.transforms,
            naming=self._naming,
            sensors=self.sensors,
            log=self.log,
            client=connection and connection.client,
            world=world,
            ego_names=self.plan.rig.ego_names,
            commanded_at=memory.commanded_at,
        )
        if connection:
            context.is_lost, context.release = connection.line.is_lost, connection.release
        spawner = Spawner(Bridge(context), memory.owned)
        spawner.tree.add(Beacon(spawner))
        spawner.tree.add(SpawnServices(spawner))
        for extend in self.plan.extensions:
            extend(spawner.tree, spawner, self.playback)
        return spawner


def rehearse(plan: Plan, log: Log) -> PlanningNode:
    """Make every endpoint on paper. Raises UserError where names are invalid or clash."""
    node = PlanningNode()
    wiring = Wiring(node, plan, log, on_refusal=refuse, wake=lambda: None)
    plant(wiring.grow(None, None, Memory()).tree, plan.rig)
    return node
