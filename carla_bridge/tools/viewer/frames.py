"""Finds a frame's pose in the world at a given time, from the recent transforms."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from carla_bridge.convert.axes import Array

HISTORY = 200
"""How many transforms of each frame are kept."""


def vector(value: Any) -> tuple[float, float, float]:
    """Return the x, y and z of a point or a vector."""
    return value.x, value.y, value.z


def matrix(position: Any, rotation: Any) -> Array:
    """Return the 4 by 4 matrix of a position and a quaternion. A zero quaternion is no rotation."""
    result = np.eye(4)
    result[:3, :3] = quat2mat((rotation.w, rotation.x, rotation.y, rotation.z))
    result[:3, 3] = vector(position)
    return result


def seconds_of(stamp: Any) -> float:
    """Return a stamp in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


class _Transform(NamedTuple):
    seconds: float
    parent: str
    matrix: Array


class Frames:
    """The tf tree. Everything is drawn in the frame at its root, which is called the world."""

    def __init__(self) -> None:
        self._histories: dict[str, deque[_Transform]] = {}
        self._known_from_tf: set[str] = set()
        self._anchor = ""

    def add(self, header: Any, child: str, pose: Array, *, is_tf: bool = True) -> None:
        """Add a transform. One from odometry counts only for a frame that tf does not have."""
        child, parent = child.lstrip("/"), header.frame_id.lstrip("/")
        if is_tf and child not in self._known_from_tf:
            self._known_from_tf.add(child)
            self._histories.pop(child, None)
        if child and child != parent and is_tf == (child in self._known_from_tf):
            history = self._histories.setdefault(child, deque(maxlen=HISTORY))
            history.append(_Transform(seconds_of(header.stamp), parent, pose))

    def anchor(self, frame: str) -> None:
        """Name a frame that is fixed to the ground. The first one decides which tree is drawn."""
        self._anchor = self._anchor or frame

    def in_world(self, header: Any) -> Array | None:
        """Return the pose of a header's frame at its stamp, or None if tf does not give it."""
        seconds = seconds_of(header.stamp) or np.inf  # As in tf2, zero means the latest.
        root, pose = self._in_root(header.frame_id or self._anchor, seconds)
        if self._anchor:
            return pose if root == self._in_root(self._anchor, seconds)[0] else None
        return pose

    def _in_root(self, frame: str, seconds: float) -> tuple[str, Array]:
        frame, pose, visited = frame.lstrip("/"), np.eye(4), set()
        while frame in self._histories and frame not in visited:
            visited.add(frame)
            history = self._histories[frame]
            step = next((it for it in reversed(history) if it.seconds <= seconds), history[0])
            frame, pose = step.parent, step.matrix @ pose
        return frame, pose
