"""Autoware's three lists of objects as CDR templates."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from carla_bridge.convert import bodies
from carla_bridge.convert.axes import Array
from carla_bridge.convert.motion import turned_back
from carla_bridge.outbox.cdr import Writer
from carla_bridge.outbox.lists import Box, Template

PATH_STEP, PATH_POSES = 0.5, 17
STATIONARY = 0.1
_AVAILABLE = 2
_COVARIANCE = (np.eye(6) * 1e-4).tobytes()


class ObjectsTemplate(Template):
    """A DetectedObjects, TrackedObjects or PredictedObjects. A box's class is Autoware's label."""

    def __init__(self, stage: str, frame_id: str, boxes: Sequence[Box]) -> None:
        self._stage = stage
        self._writer = writer = Writer().header(Header(frame_id=frame_id)).numbers("I", len(boxes))
        self._places: list[int] = []
        flags = []
        for box in boxes:
            if stage != "detected":
                writer.raw(box.id.to_bytes(16, "little"))
            writer.numbers("f", 1).numbers("I", 1).numbers("B", box.classification).numbers("f", 1)
            flags.append(self._kinematics())
            writer.numbers("B", 0).numbers("I", 0).numbers("d", *box.size)
        self._finish(writer, [0], self._places, 1)
        self._flags = np.array(flags, int)

    def encode(self, stamp: Time, rows: Array) -> bytes:
        """Fill in rows as convert.bodies lays them out."""
        pose = rows[:, bodies.POSE]
        motion = [_in_own_axes(rows[:, at : at + 3], pose[:, 3:]) for at in (7, 10, 13)]
        parts = [pose, *motion[: 2 if self._stage == "detected" else 3]]
        if self._stage == "tracked":
            is_stationary = np.linalg.norm(motion[0], axis=1) < STATIONARY
            np.frombuffer(self._bytes, np.uint8)[self._flags] = is_stationary
        elif self._stage == "predicted":
            path = np.repeat(pose[:, None], PATH_POSES, axis=1)
            seconds = np.arange(PATH_POSES)[:, None] * PATH_STEP
            path[:, :, :2] += rows[:, None, 7:9] * seconds
            parts.append(path.reshape(len(rows), 7 * PATH_POSES))
        return self._encode(stamp, np.hstack(parts).reshape(-1, 1))

    def _kinematics(self) -> int:
        """Write them, and return the place of their last byte."""
        writer = self._writer
        self._blank(7).raw(_COVARIANCE)
        if self._stage == "detected":
            writer.numbers("B", True, _AVAILABLE)
            return self._blank(6).raw(_COVARIANCE).numbers("B", True, True).size - 1
        self._blank(6).raw(_COVARIANCE)
        self._blank(3).numbers("d", 0, 0, 0).raw(_COVARIANCE)
        if self._stage == "tracked":
            return writer.numbers("B", _AVAILABLE, False).size - 1
        writer.numbers("I", 1, PATH_POSES)
        self._blank(7 * PATH_POSES).numbers("I", 0, round(PATH_STEP * 1e9))
        return writer.numbers("f", 1).size - 1

    def _blank(self, count: int) -> Writer:
        start = self._writer.aligned(8)
        self._places += range(start, start + 8 * count, 8)
        return self._writer.raw(bytes(8 * count))


def _in_own_axes(vectors: Array, quaternions: Array) -> Array:
    return np.column_stack(turned_back(*vectors.T, *quaternions.T))
