"""Where an actor is and how it moves."""

from functools import cached_property

import carla
import numpy as np
from geometry_msgs.msg import PoseWithCovariance, Twist, TwistWithCovariance
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.geometry import to_pose, to_vector


class Motion:
    """One actor in one snapshot, in SI units and the map's axes, converted as it is asked for."""

    def __init__(self, state: carla.ActorSnapshot) -> None:
        self._state = state

    @cached_property
    def pose(self) -> Placement:
        """The actor's origin."""
        return axes.placement(self._state.get_transform())

    @cached_property
    def velocity(self) -> Array:
        """In m/s."""
        return axes.vector(self._state.get_velocity())

    @cached_property
    def angular_velocity(self) -> Array:
        """In rad/s."""
        return np.asarray(np.radians(axes.angular(self._state.get_angular_velocity())))

    @cached_property
    def acceleration(self) -> Array:
        """In m/s^2, without gravity."""
        return axes.vector(self._state.get_acceleration())

    @property
    def forward_speed(self) -> float:
        """In m/s, negative in reverse."""
        return float(self.velocity @ self.pose.rotation[:, 0])


def to_odometry(motion: Motion, header: Header, child_frame: str, within: Placement) -> Odometry:
    """Make odometry whose twist is in the child frame, which is turned by within on the actor."""
    pose = motion.pose if within is axes.IDENTITY else motion.pose @ within
    twist = Twist(
        linear=to_vector(motion.velocity @ pose.rotation),
        angular=to_vector(motion.angular_velocity @ pose.rotation),
    )
    return Odometry(
        header=header,
        child_frame_id=child_frame,
        pose=PoseWithCovariance(pose=to_pose(pose)),
        twist=TwistWithCovariance(twist=twist),
    )
