"""The bridge's ROS node, which connects the CARLA server, the actor tree and the spawner.

Start reading at BridgeNode.run in bridge_node.py, and go on to Episode.tick in episode.py.
"""

from carla_bridge.node.bridge_node import BridgeNode, main

__all__ = ["BridgeNode", "main"]
