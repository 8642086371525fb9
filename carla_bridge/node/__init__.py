"""The one rclpy node, which wires the server, the tree and the spawner together."""

from carla_bridge.node.bridge_node import BridgeNode, main

__all__ = ["BridgeNode", "main"]
