"""The displays of object lists, in the formats of the bridge, of Autoware and of MORAI."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import rerun as rr
from derived_object_msgs.msg import Object

from carla_bridge.convert.axes import Array
from carla_bridge.tools.viewer.displays.base import Display, shows, transformed
from carla_bridge.tools.viewer.frames import vector

EGO = (50, 220, 90)
VEHICLE, WALKER, PERCEIVED = (255, 150, 60), (80, 200, 255), (230, 110, 255)


class Box(NamedTuple):
    """An object's box in the list's frame. rotation holds a quaternion's x, y, z and w."""

    centre: Sequence[float]
    rotation: Sequence[float]
    size: Sequence[float]
    colour: tuple[int, int, int]
    label: str


def _box_at(pose: Any, size: Sequence[float], colour: tuple[int, int, int], label: str) -> Box:
    rotation = (*vector(pose.orientation), pose.orientation.w)
    return Box(vector(pose.position), rotation, size, colour, label)


class ObjectList(Display):
    """The base class of the displays that draw a list of objects as boxes."""

    path_suffix = ("object-boxes",)
    _frame_pose: Array = np.eye(4)

    def boxes(self, message: Any) -> list[Box]:
        """Return a message's objects."""
        raise NotImplementedError

    def show(self, message: Any) -> None:
        if (parent := self.pose_of(message.header)) is None:
            return
        if not np.array_equal(parent, self._frame_pose):
            self._frame_pose = parent
            pose = rr.Transform3D(translation=parent[:3, 3], mat3x3=parent[:3, :3])
            self.canvas.log(self.path, pose)
        boxes = self.boxes(message)
        centres = np.reshape([box.centre for box in boxes], (-1, 3))
        sizes = np.reshape([box.size for box in boxes], (-1, 3))
        colours = np.array([box.colour for box in boxes], np.uint8).reshape(-1, 3)
        for position in self.context.ego_positions.values():
            distances = np.linalg.norm(transformed(parent, centres) - position, axis=1)
            colours[distances < 0.4 * sizes[:, 0]] = EGO  # Odometry may be at the rear axle.
        archetype = rr.Boxes3D(
            centers=centres,
            sizes=sizes,
            quaternions=np.reshape([box.rotation for box in boxes], (-1, 4)),
            colors=colours,
            labels=[box.label for box in boxes],
            show_labels=False,
        )
        self.canvas.log(self.path, archetype, size=500 + 60 * len(boxes))


@shows("derived_object_msgs/ObjectArray")
class Objects(ObjectList):
    """Draws the bridge's vehicles and walkers."""

    def boxes(self, message: Any) -> list[Box]:
        return [
            _box_at(
                each.pose,
                [*each.shape.dimensions, 1.0, 1.0, 1.0][:3],
                WALKER if each.classification == Object.CLASSIFICATION_PEDESTRIAN else VEHICLE,
                str(each.id),
            )
            for each in message.objects
        ]


@shows(*(f"autoware_perception_msgs/{it}Objects" for it in ("Detected", "Tracked", "Predicted")))
class AutowareObjects(ObjectList):
    """Draws the objects that Autoware perceives."""

    def boxes(self, message: Any) -> list[Box]:
        boxes = []
        for each in message.objects:
            motion = each.kinematics
            pose = (
                getattr(motion, "pose_with_covariance", None) or motion.initial_pose_with_covariance
            ).pose
            boxes.append(_box_at(pose, vector(each.shape.dimensions), PERCEIVED, self.title))
        return boxes


@shows("morai_ros2_msgs/ObjectStatusList")
class MoraiObjects(ObjectList):
    """Draws MORAI's objects, whose positions are at the bottom of their boxes."""

    def boxes(self, message: Any) -> list[Box]:
        boxes = []
        for each in (*message.npc_list, *message.pedestrian_list, *message.obstacle_list):
            (x, y, z), half_yaw = vector(each.position), math.radians(each.heading) / 2
            centre, rotation = (
                (x, y, z + each.size.z / 2),
                (0, 0, math.sin(half_yaw), math.cos(half_yaw)),
            )
            colour = VEHICLE if each.type else WALKER
            boxes.append(Box(centre, rotation, vector(each.size), colour, each.name))
        return boxes
