"""Puts an actor where RViz's pose tool says."""

from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped

from carla_bridge.convert.geometry import from_pose
from carla_bridge.tree.actor import Actor

DROP_HEIGHT = 2.0
"""RViz picks poses at height zero, so the ego is let fall onto whatever road is there."""


def place(actor: Actor, message: PoseWithCovarianceStamped) -> None:
    """Teleport it."""
    pose = from_pose(message.pose.pose)
    actor.teleport(replace(pose, position=pose.position + (0, 0, DROP_HEIGHT)))  # noqa: RUF005
