"""An actor's pose, velocity and acceleration in ROS axes."""

import math
from functools import cached_property

import carla
import numpy as np
from transforms3d.quaternions import quat2mat

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Numbers, Placement


class Motion:
    """The state of one actor in one snapshot, in SI units and the map's axes.

    Each quantity is converted when it is first used. What the bridge needs in every frame is also
    offered as plain numbers, because NumPy's arithmetic is several times slower on so few.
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

    @cached_property
    def position(self) -> Numbers:
        """The position of the actor's origin."""
        return axes.xyz(self.transform.location)

    @cached_property
    def orientation(self) -> Numbers:
        """The actor's quaternion."""
        return tuple(axes.orientation(self.transform.rotation).tolist())

    @cached_property
    def _rotation_rows(self) -> list[list[float]]:
        return list(quat2mat(self.orientation).tolist())

    def to_own_axes(self, x: float, y: float, z: float) -> Numbers:
        """Return a vector that is given in the map's axes in the actor's own."""
        (a, b, c), (d, e, f), (g, h, i) = self._rotation_rows
        return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z

    def pose_fields(self, frame_offset: Placement) -> Numbers:
        """Return the fields of a geometry_msgs/Pose for a frame that is fixed to the actor."""
        if frame_offset is not axes.IDENTITY:
            return (self.pose @ frame_offset).numbers
        w, x, y, z = self.orientation
        return (*self.position, x, y, z, w)

    def twist_fields(self, frame_offset: Placement) -> Numbers:
        """Return the fields of a geometry_msgs/Twist in the axes of such a frame."""
        linear = self.to_own_axes(*axes.xyz(self.state.get_velocity()))
        degrees = axes.angular_xyz(self.state.get_angular_velocity())
        angular = self.to_own_axes(*map(math.radians, degrees))
        if frame_offset is axes.IDENTITY:
            return (*linear, *angular)
        return tuple(np.dot((linear, angular), frame_offset.rotation).ravel().tolist())


deprecated.forward_old_names(__name__)
