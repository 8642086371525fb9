"""A hidden node on which a self-check can send messages to itself."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from carla_bridge.common.self_checks import require

TIMEOUT_SECONDS = 10.0
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""With this, a message need not wait until its publisher and subscription have matched."""


class HiddenNode(Node):
    """A node that ROS's tools do not list, and that no remapping or parameter applies to."""

    def __init__(self) -> None:
        name = f"_self_check_{uuid.uuid4().hex[:8]}"
        super().__init__(
            name, use_global_arguments=False, enable_rosout=False, start_parameter_services=False
        )
        self.private_name = f"/{name}/data"
        """A unique name for a topic or a service."""

    def spin_until(self, done: Callable[[], object], problem: str) -> None:
        """Run callbacks until done returns a true value. On a time-out, fail with problem."""
        executor, deadline = SingleThreadedExecutor(), time.monotonic() + TIMEOUT_SECONDS
        executor.add_node(self)
        try:
            while not done():
                require(time.monotonic() < deadline, problem)
                executor.spin_once(0.005)
        finally:
            executor.remove_node(self)
            executor.shutdown()


@contextmanager
def hidden_node() -> Iterator[HiddenNode]:
    """Yield a HiddenNode, initialising ROS for it if the process has not done so."""
    with ExitStack() as stack:
        if not rclpy.ok():
            rclpy.init(args=[])
            stack.callback(rclpy.shutdown)
        node = HiddenNode()
        stack.callback(node.destroy_node)
        yield node
