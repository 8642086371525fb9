"""CDR templates for Autoware's detected, tracked and predicted objects.

This is a fast path. While it is off, ordinary message objects are made in each frame.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from autoware_perception_msgs import msg
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose
from numpy.typing import NDArray
from std_msgs.msg import Header

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.convert import quaternions
from carla_bridge.outbox.cdr import plain
from carla_bridge.outbox.cdr.object_lists import Box, Template, sample_boxes
from carla_bridge.outbox.cdr.writer import Writer, sample_header

Array = NDArray[Any]

_POSE, _VELOCITY = slice(7), slice(7, 10)
PATH_STEP, PATH_POSES = 0.5, 17
STATIONARY = 0.1
_AVAILABLE = 2
_VARIANCES = (np.eye(6) * 1e-4).ravel()
_COVARIANCE = _VARIANCES.tobytes()


class ObjectsTemplate(Template):
    """A template of a DetectedObjects, TrackedObjects or PredictedObjects message.

    stage is "detected", "tracked" or "predicted". Each box's classification is one of Autoware's
    labels.
    """

    def __init__(self, stage: str, frame_id: str, boxes: Sequence[Box]) -> None:
        self._stage, self._frame_id, self._boxes = stage, frame_id, boxes
        self._writer = writer = Writer().header(Header(frame_id=frame_id)).numbers("I", len(boxes))
        self._offsets: list[int] = []
        flags = []
        for box in boxes:
            if stage != "detected":
                writer.raw(box.id.to_bytes(16, "little"))
            writer.numbers("f", 1).numbers("I", 1).numbers("B", box.classification).numbers("f", 1)
            flags.append(self._write_kinematics())
            writer.numbers("B", 0).numbers("I", 0).numbers("d", *box.size)
        self._finish(writer, [0], self._offsets, 1)
        self._flags = np.array(flags, int)

    def encode(self, stamp: Time, rows: Array) -> Any:
        """Return one frame's message. rows has a row for each box, as convert.bodies makes it."""
        if not AUTOWARE_CDR.is_on:
            return self.to_message(stamp, rows)
        motion = _motion(rows)
        parts = [rows[:, _POSE], *motion[: 2 if self._stage == "detected" else 3]]
        if self._stage == "tracked":
            is_stationary = np.linalg.norm(motion[0], axis=1) < STATIONARY
            np.frombuffer(self._bytes, np.uint8)[self._flags] = is_stationary
        elif self._stage == "predicted":
            parts.append(_paths(rows).reshape(len(rows), 7 * PATH_POSES))
        return self._encode(stamp, np.hstack(parts).reshape(-1, 1))

    def to_message(self, stamp: Time, rows: Array) -> Any:
        """Return what encode returns, but always as a message object."""
        name, objects = f"{self._stage.title()}Object", []
        motions, paths = np.hstack(_motion(rows)), _paths(rows)
        for box, row, motion, path in zip(self._boxes, rows, motions, paths, strict=True):
            label = msg.ObjectClassification(label=box.classification, probability=1.0)
            each = getattr(msg, name)(existence_probability=1.0, classification=[label])
            if self._stage != "detected":
                each.object_id.uuid[:] = list(box.id.to_bytes(16, "little"))
            plain.set_xyz(each.shape.dimensions, box.size)
            self._set_kinematics(each.kinematics, row.tolist(), motion.tolist(), path)
            objects.append(each)
        header = Header(stamp=stamp, frame_id=self._frame_id)
        return getattr(msg, f"{name}s")(header=header, objects=objects)

    def _set_kinematics(
        self, kinematics: Any, row: list[float], motion: list[float], path: Array
    ) -> None:
        def part(name: str) -> Any:
            prefix = "initial_" if self._stage == "predicted" else ""
            found = getattr(kinematics, f"{prefix}{name}_with_covariance")
            found.covariance[:] = _VARIANCES
            return found

        plain.set_pose(part("pose").pose, row)
        plain.set_twist(part("twist").twist, motion)
        if self._stage == "detected":
            kinematics.orientation_availability = _AVAILABLE
            kinematics.has_position_covariance = True
            kinematics.has_twist = kinematics.has_twist_covariance = True
            return
        plain.set_xyz(part("acceleration").accel.linear, motion[6:])
        if self._stage == "tracked":
            kinematics.orientation_availability = _AVAILABLE
            kinematics.is_stationary = bool(np.linalg.norm(motion[:3]) < STATIONARY)
            return
        poses, step = [Pose() for _ in path], Duration(nanosec=round(PATH_STEP * 1e9))
        for pose, numbers in zip(poses, path.tolist(), strict=True):
            plain.set_pose(pose, numbers)
        kinematics.predicted_paths = [msg.PredictedPath(path=poses, time_step=step, confidence=1.0)]

    def _write_kinematics(self) -> int:
        """Write one object's kinematics, and return the offset of their last byte."""
        writer = self._writer
        self._reserve_doubles(7).raw(_COVARIANCE)
        if self._stage == "detected":
            writer.numbers("B", True, _AVAILABLE)
            return self._reserve_doubles(6).raw(_COVARIANCE).numbers("B", True, True).size - 1
        self._reserve_doubles(6).raw(_COVARIANCE)
        self._reserve_doubles(3).numbers("d", 0, 0, 0).raw(_COVARIANCE)
        if self._stage == "tracked":
            return writer.numbers("B", _AVAILABLE, False).size - 1
        writer.numbers("I", 1, PATH_POSES)
        self._reserve_doubles(7 * PATH_POSES).numbers("I", 0, round(PATH_STEP * 1e9))
        return writer.numbers("f", 1).size - 1

    def _reserve_doubles(self, count: int) -> Writer:
        """Write zeros for some doubles that each frame overwrites, and note their offsets."""
        start = self._writer.aligned(8)
        self._offsets += range(start, start + 8 * count, 8)
        return self._writer.raw(bytes(8 * count))


def _motion(rows: Array) -> list[Array]:
    """Return the velocities, angular velocities and accelerations, in each object's own axes."""
    orientations = quaternions.from_pose_fields(rows)
    return [quaternions.rotate_inverse(orientations, rows.T[at : at + 3]).T for at in (7, 10, 13)]


def _paths(rows: Array) -> Array:
    """Return each object's future poses, assuming that it keeps its horizontal velocity."""
    paths = np.repeat(rows[:, None, _POSE], PATH_POSES, axis=1)
    paths[:, :, :2] += rows[:, None, 7:9] * (np.arange(PATH_POSES)[:, None] * PATH_STEP)
    return paths


def check_autoware_cdr() -> None:
    """Compare each stage's template with rclpy's encoding."""
    header, (boxes, rows) = sample_header(), sample_boxes()
    rows[0, _VELOCITY] = 0  # One is stationary.
    for stage in ("detected", "tracked", "predicted"):
        template, frame = ObjectsTemplate(stage, header.frame_id, boxes), (header.stamp, rows)
        plain.require_same(template.encode(*frame), template.to_message(*frame))


AUTOWARE_CDR = FastPath("autoware_cdr", check_autoware_cdr)
