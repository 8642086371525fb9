"""An actor's pose, velocity and acceleration in ROS axes."""

import math
from functools import cached_property

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Numbers, Placement


class Motion:
    """The state of one actor in one snapshot, in SI units and the map's axes.

    Each quantity is converted when it is first used.
    """

    def __init__(self, state: carla.ActorSnapshot) -> None:
        self.state = state
        self.transform = state.get_transform()

    @cached_property
    def pose(self) -> Placement:
        """The pose of the actor's origin."""
        return axes.placement(self.transform)

    @cached_property
    def velocity(self) -> Array:
        """The linear velocity in m/s."""
        return axes.vector(self.state.get_velocity())

    @cached_property
    def angular_velocity(self) -> Array:
        """The angular velocity in rad/s."""
        return np.asarray(np.radians(axes.angular(self.state.get_angular_velocity())))

    @cached_property
    def acceleration(self) -> Array:
        """The linear acceleration in m/s^2, without gravity."""
        return axes.vector(self.state.get_acceleration())

    @property
    def forward_speed(self) -> float:
        """The speed along the actor's x axis in m/s, which is negative in reverse."""
        return float(self.velocity @ self.pose.rotation[:, 0])

    def pose_of_frame(self, frame_offset: Placement) -> Placement:
        """Return the pose of a frame that is fixed to the actor, such as an optical frame."""
        return self.pose if frame_offset is axes.IDENTITY else self.pose @ frame_offset

    def twist_in(self, frame_pose: Placement) -> Numbers:
        """Return the linear and the angular velocity in the axes of a pose."""
        linear = axes.xyz(self.state.get_velocity())
        angular = tuple(map(math.radians, axes.angular_xyz(self.state.get_angular_velocity())))
        return tuple(np.dot((linear, angular), frame_pose.rotation).ravel().tolist())


deprecated.forward_old_names(__name__)
