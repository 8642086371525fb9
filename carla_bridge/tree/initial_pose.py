"""Moves a vehicle to the pose from RViz's pose tool, which does not supply a height."""

import math

import carla
import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from transforms3d.euler import euler2quat

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import from_pose
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.map import Map

CLEARANCE = 0.05
"""How far above the road surface the vehicle is put, in metres."""
DROP_HEIGHT = 2.0
"""Off the roads, the map does not give the height of the ground, so the vehicle is dropped from
this many metres."""


def place_on_road(actor: Actor, road_map: Map, message: PoseWithCovarianceStamped) -> None:
    """Teleport an actor to the message's pose, at rest and aligned with the road's slope."""
    if (frame := message.header.frame_id.lstrip("/")) not in ("", actor.map_frame):
        actor.log.throttled(
            f'The initial pose is in the frame "{frame}", but is applied as if it were in '
            f'"{actor.map_frame}". In RViz, make that the fixed frame',
            key="initial pose",
        )
    pose = from_pose(message.pose.pose)
    x, y, z = pose.position.tolist()
    location = axes.carla_vector(pose.position)
    surface = road_map.ground.under(location.x, location.y, z)
    if surface and not surface.beyond:
        yaw = pose.euler_angles()[2]
        slope = axes.xyz(carla.Vector3D(*surface.rise))
        ahead = slope[0] * math.cos(yaw) + slope[1] * math.sin(yaw)
        left = slope[1] * math.cos(yaw) - slope[0] * math.sin(yaw)
        rotation = euler2quat(math.atan2(left, math.hypot(1, ahead)), -math.atan(ahead), yaw)
        pose = Placement(np.array([x, y, surface.z + CLEARANCE]), rotation)
    else:
        height = max(z, surface.z if surface else z) + DROP_HEIGHT
        pose = Placement(np.array([x, y, height]), pose.orientation)
    actor.send_commands(
        actor.teleport_command(pose @ actor.handle.inverse()),
        *actor.velocity_commands(np.zeros(3), np.zeros(3)),
    )
