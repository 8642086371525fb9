"""The displays of object lists, in the formats of the bridge, of Autoware and of MORAI."""

import math
from typing import Any, NamedTuple

import numpy as np
import rerun as rr
from derived_object_msgs.msg import Object
from transforms3d.euler import euler2mat
from transforms3d.quaternions import mat2quat

from carla_bridge.convert.axes import Array
from carla_bridge.tools.viewer.displays.base import Display, shows
from carla_bridge.tools.viewer.frames import matrix, vector

EGO = (50, 220, 90)
VEHICLE, WALKER, PERCEIVED = (255, 150, 60), (80, 200, 255), (230, 110, 255)


class Box(NamedTuple):
    """An object's box, with the pose of its centre in the list's frame."""

    pose: Array
    size: Any
    colour: tuple[int, int, int]
    label: str


class ObjectList(Display):
    """The base class of the displays that draw a list of objects as boxes."""

    def boxes(self, message: Any) -> list[Box]:
        """Return a message's objects."""
        raise NotImplementedError

    def show(self, message: Any) -> None:
        if (parent := self.pose_of(message.header)) is None:
            return
        boxes = self.boxes(message)
        poses = [parent @ box.pose for box in boxes]
        archetype = rr.Boxes3D(
            centers=np.reshape([pose[:3, 3] for pose in poses], (-1, 3)),
            sizes=np.reshape([box.size for box in boxes], (-1, 3)),
            quaternions=np.reshape([_xyzw(pose) for pose in poses], (-1, 4)),
            colors=np.array(list(map(self._colour, boxes, poses)), np.uint8).reshape(-1, 3),
            labels=[box.label for box in boxes],
            show_labels=False,
        )
        self.canvas.log(self.path, archetype, size=500 + 60 * len(boxes))

    def _colour(self, box: Box, pose: Array) -> tuple[int, int, int]:
        """Return an object's colour. A box in which an ego's odometry lies is that ego's."""
        for position in self.context.ego_positions.values():
            local = (position - pose[:3, 3]) @ pose[:3, :3]
            if (np.abs(local) < np.divide(box.size, (2, 2, 1))).all():
                return EGO
        return box.colour


def _xyzw(pose: Array) -> Array:
    return np.asarray(np.roll(mat2quat(pose[:3, :3]), -1))


@shows("derived_object_msgs/ObjectArray")
class Objects(ObjectList):
    """Draws the bridge's vehicles and walkers."""

    def boxes(self, message: Any) -> list[Box]:
        return [
            Box(
                matrix(each.pose.position, each.pose.orientation),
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
            centre = matrix(pose.position, pose.orientation)
            boxes.append(Box(centre, vector(each.shape.dimensions), PERCEIVED, self.title))
        return boxes


@shows("morai_ros2_msgs/ObjectStatusList")
class MoraiObjects(ObjectList):
    """Draws MORAI's objects, whose positions are at the bottom of their boxes."""

    def boxes(self, message: Any) -> list[Box]:
        boxes = []
        for each in (*message.npc_list, *message.pedestrian_list, *message.obstacle_list):
            centre = np.eye(4)
            centre[:3, :3] = euler2mat(0, 0, math.radians(each.heading))
            centre[:3, 3] = np.add(vector(each.position), (0, 0, each.size.z / 2))
            boxes.append(
                Box(centre, vector(each.size), VEHICLE if each.type else WALKER, each.name)
            )
        return boxes
