"""Conversions between the bridge's messages and the plain values that the controllers use."""

import math
from collections.abc import Callable
from typing import TypeVar

import carla
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaTrafficLightInfo,
    CarlaWorldInfo,
)
from derived_object_msgs.msg import Object
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header
from transforms3d.euler import euler2quat, quat2euler

from carla_bridge.common.bounds import within
from carla_bridge.common.control.car import Actuation, CarModel, CarState
from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.convert.geometry import (
    InvalidValueError,
    from_pose,
    from_vector,
    require_finite,
    to_quaternion,
)
from carla_bridge.convert.stamps import BILLION, nanoseconds
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving.boxes import Box

Read = TypeVar("Read")


def heading(turn: Quaternion) -> float:
    """Return the yaw of a quaternion, in radians."""
    return float(quat2euler((turn.w, turn.x, turn.y, turn.z))[2])


def to_state(odometry: Odometry) -> CarState:
    """Convert odometry to a CarState. Raise InvalidValueError for NaN or infinity."""
    position, rotation = odometry.pose.pose.position, odometry.pose.pose.orientation
    speed, yaw_rate = odometry.twist.twist.linear.x, odometry.twist.twist.angular.z
    slope = 2 * (rotation.x * rotation.z - rotation.w * rotation.y)
    require_finite(
        "the pose or the twist", position.x, position.y, position.z, speed, yaw_rate, slope
    )
    seconds = nanoseconds(odometry.header.stamp) / BILLION
    return CarState(
        seconds, speed, slope, yaw_rate, (position.x, position.y, position.z), heading(rotation)
    )


def to_control(actuation: Actuation, car: CarModel, header: Header) -> CarlaEgoVehicleControl:
    """Convert an actuation to a vehicle command that answers the header's frame."""
    return CarlaEgoVehicleControl(
        header=header,
        throttle=actuation.throttle,
        brake=actuation.brake,
        steer=within(axes.mirror_angle(actuation.steering_angle) / car.max_steering_angle, 1.0),
        reverse=actuation.reverse,
        hand_brake=actuation.hand_brake,
    )


def object_box(thing: Object) -> Box:
    """Return the box of a vehicle or a walker."""
    position, velocity = thing.pose.position, thing.twist.linear
    length, width, _ = thing.shape.dimensions
    return Box(
        (position.x, position.y, position.z),
        heading(thing.pose.orientation),
        (length, width),
        (velocity.x, velocity.y),
        thing.twist.angular.z,
    )


def trigger_box(light: CarlaTrafficLightInfo) -> Box:
    """Return a traffic light's trigger volume, the stretch of road that it controls, as a box."""
    pole, volume = from_pose(light.transform), light.trigger_volume
    x, y, z = (pole.position + pole.rotation @ from_vector(volume.center)).tolist()
    return Box((x, y, z), heading(light.transform.orientation), (volume.size.x, volume.size.y))


def read_map(world: CarlaWorldInfo, read: Callable[[carla.Map], Read]) -> Read:
    """Parse the message's OpenDRIVE, and return the result of calling read with the map."""
    try:
        return read(carla.Map(world.map_name, world.opendrive))
    except (RuntimeError, UserError, ValueError) as error:
        raise InvalidValueError(f"its OpenDRIVE cannot be read: {error}") from None


def to_route(path: Path) -> Route:
    """Convert the positions of a path to a route."""
    return Route([from_vector(each.pose.position) for each in path.poses])


def to_path(route: Route, header: Header) -> Path:
    """Convert a route to a path whose poses face along the route."""
    poses = []
    for (x, y, z), (dx, dy, dz) in zip(route.points.tolist(), route.tangents.tolist(), strict=True):
        rotation = euler2quat(0.0, -math.atan2(dz, math.hypot(dx, dy)), math.atan2(dy, dx))
        pose = Pose(position=Point(x=x, y=y, z=z), orientation=to_quaternion(rotation))
        poses.append(PoseStamped(header=header, pose=pose))
    return Path(header=header, poses=poses)
