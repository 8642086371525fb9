"""Where an actor is and how it moves."""

import math
from functools import cached_property

import carla
import numpy as np

from carla_bridge.convert import axes, quaternions
from carla_bridge.convert.axes import Array, Numbers, Placement


class Motion:
    """One actor in one snapshot, in SI units and the map's axes, converted as it is asked for."""

    def __init__(self, state: carla.ActorSnapshot) -> None:
        self.state = state
        self.transform = state.get_transform()

    @cached_property
    def pose(self) -> Placement:
        """The actor's origin."""
        return axes.placement(self.transform)

    @cached_property
    def numbers(self) -> Numbers:
        """The same, as a position and a quaternion in the messages' order."""
        return (*axes.xyz(self.transform.location), *axes.xyzw(self.transform.rotation))

    @cached_property
    def velocity(self) -> Array:
        """In m/s."""
        return axes.vector(self.state.get_velocity())

    @cached_property
    def angular_velocity(self) -> Array:
        """In rad/s."""
        return np.asarray(np.radians(axes.angular(self.state.get_angular_velocity())))

    @cached_property
    def acceleration(self) -> Array:
        """In m/s^2, without gravity."""
        return axes.vector(self.state.get_acceleration())

    @property
    def forward_speed(self) -> float:
        """In m/s, negative in reverse."""
        return float(self.velocity @ self.pose.rotation[:, 0])


def frame_pose(motion: Motion, within: Placement) -> Numbers:
    """Return the position and quaternion of a frame that is turned by within on the actor."""
    return motion.numbers if within is axes.IDENTITY else (motion.pose @ within).numbers


def relative(pose: Numbers, base: Numbers) -> Numbers:
    """Return a frame_pose as another sees it."""
    px, py, pz, x, y, z, w = pose
    bx, by, bz, i, j, k, r = base
    w, x, y, z = quaternions.product((r, -i, -j, -k), (w, x, y, z))
    return (*quaternions.turned_back(px - bx, py - by, pz - bz, i, j, k, r), x, y, z, w)


def twist(motion: Motion, pose: Numbers) -> Numbers:
    """Return the linear and angular velocity in the axes of a frame_pose."""
    linear = axes.xyz(motion.state.get_velocity())
    angular = map(math.radians, axes.angular_xyz(motion.state.get_angular_velocity()))
    return (
        *quaternions.turned_back(*linear, *pose[3:]),
        *quaternions.turned_back(*angular, *pose[3:]),
    )
