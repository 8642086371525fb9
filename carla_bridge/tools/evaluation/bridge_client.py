"""The supervisor's ROS connection to the bridge."""

import time
from collections.abc import Callable
from typing import Any

from carla_msgs.srv import DestroyObject, SpawnObject
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.runtime.dds_profiles import quick_discovery
from carla_bridge.common.runtime.process import POLL_SECONDS
from carla_bridge.outbox.routing import Routing

BRIDGE_TIMEOUT_SECONDS = 120.0
"""How long to wait for the bridge, whose server may be loading a map."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QUEUE_DEPTH = 1000


class BridgeClient:
    """A ROS node that uses the bridge's topics and services under their configured names.

    Its methods take a topic's default name and apply the config's renaming. A relative name is
    under /carla/<ego>/. check is called regularly during every wait, and raises if the drive cannot
    go on.
    """

    def __init__(self, routing: Routing, ego: str, check: Callable[[], None]) -> None:
        with quick_discovery():
            self.node = Node("referee", start_parameter_services=False, enable_rosout=False)
        self.map_frame = routing.frame("map")
        self._routing, self._ego, self._check = routing, ego, check
        self._callbacks, self._check_due = CallbackRunner(self.node), 0.0
        self._spawn_client = self.node.create_client(SpawnObject, self.name("/carla/spawn_object"))
        self._destroy_client = self.node.create_client(
            DestroyObject, self.name("/carla/destroy_object")
        )

    def name(self, default: str) -> str:
        """Return a topic's configured name. Raise UserError if it is disabled or throttled."""
        rule = self._routing.topic(self.default_name(default))
        if not rule.enabled or rule.rate:
            raise UserError(
                f"{rule.source}: evaluate needs {self.default_name(default)} in every frame"
            )
        return rule.name

    def name_if_enabled(self, default: str) -> str:
        """Return a topic's configured name, or "" if the config switches it off."""
        rule = self._routing.topic(self.default_name(default))
        return rule.name if rule.enabled else ""

    def listen_if_enabled(
        self, default: str, kind: Any, callback: Callable[[Any], None], *, raw: bool = False
    ) -> None:
        """Subscribe to a topic that the scoring can do without."""
        if name := self.name_if_enabled(default):
            self.node.create_subscription(kind, name, callback, self._qos(default), raw=raw)

    def listen(
        self,
        default: str,
        kind: Any,
        callback: Callable[[Any], None],
        *,
        latched: bool = False,
        raw: bool = False,
    ) -> None:
        """Subscribe to a topic of the message type kind, as reliably as the config allows."""
        qos = LATCHED if latched else self._qos(default)
        self.node.create_subscription(kind, self.name(default), callback, qos, raw=raw)

    def advertise(self, default: str, kind: Any, qos: QoSProfile | int = 10) -> Any:
        """Create and return a publisher of the message type kind."""
        return self.node.create_publisher(kind, self.name(default), qos)

    def wait(self, done: Callable[[], object], seconds: float) -> bool:
        """Run callbacks until done returns a true value, for at most seconds of wall time.

        Return False if the time ran out. With done=bool, which returns False, it always waits for
        the whole time.
        """
        deadline = time.monotonic() + seconds
        while not done():
            now = time.monotonic()
            if now >= self._check_due:
                self._check_due = now + POLL_SECONDS
                self._check()
            if now > deadline:
                return False
            self._callbacks.serve(min(deadline - now, POLL_SECONDS))
        return True

    def require(self, done: Callable[[], object], what: str) -> None:
        """Wait until done returns a true value. On a time-out, raise UserError naming what."""
        if not self.wait(done, BRIDGE_TIMEOUT_SECONDS):
            raise UserError(f"the bridge did not give {what} within {BRIDGE_TIMEOUT_SECONDS:g} s")

    def spawn(self, kind: str, name: str, **fields: Any) -> Any:
        """Call /carla/spawn_object for an actor of the type kind, and return the response."""
        return self._call(self._spawn_client, SpawnObject.Request(type=kind, id=name, **fields))

    def attach(self, kind: str, name: str, parent: int) -> None:
        """Spawn a sensor or a pseudo sensor on a parent. Raise UserError if that fails."""
        if (response := self.spawn(kind, name, attach_to=parent)).id < 0:
            raise UserError(response.error_string)

    def destroy(self, actor_id: int) -> None:
        """Destroy an actor that spawn has created."""
        self._call(self._destroy_client, DestroyObject.Request(id=actor_id))

    def _call(self, client: Any, request: Any) -> Any:
        self.require(client.service_is_ready, client.srv_name)
        response = client.call_async(request)
        self.require(response.done, f"an answer on {client.srv_name}")
        return response.result()

    def _qos(self, default: str) -> QoSProfile:
        policies = self._routing.topic(self.default_name(default)).qos
        reliability = ReliabilityPolicy[policies.get("reliability", "reliable").upper()]
        return QoSProfile(depth=_QUEUE_DEPTH, reliability=reliability)

    def default_name(self, default: str) -> str:
        """Return a topic's absolute name before any renaming."""
        return default if default.startswith("/") else f"/carla/{self._ego}/{default}"
