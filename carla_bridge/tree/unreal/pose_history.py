"""Records a sensor's poses in recent frames, and detects when it was teleported."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.motion import Motion

FRAMES = 32
JUMP_METRES = 0.1
"""How far a kerb or a contact can move a body in one frame, beyond what its velocity explains."""
ORIGIN_METRES = 100.0
"""When the engine's origin moves, it moves much farther than this."""


class _Sample(NamedTuple):
    """The motion of a sensor, and of the actor that carries it, in one frame."""

    frame: int
    seconds: float
    own: Motion
    carrier: Motion

    def velocity(self) -> Array:
        arm = self.own.pose.position - self.carrier.pose.position
        return np.asarray(self.carrier.velocity + np.cross(self.carrier.angular_velocity, arm))


class PoseHistory:
    """The poses of a sensor in the map over the last few frames.

    They are taken from the snapshots, because the pose in a measurement is relative to the engine's
    origin, which can move. With notes_jumps, it also records teleports.
    """

    def __init__(self, *, notes_jumps: bool) -> None:
        self._notes_jumps = notes_jumps
        self._samples: deque[_Sample] = deque(maxlen=FRAMES)
        self._jumps: deque[tuple[int, int]] = deque(maxlen=FRAMES)
        """The numbers of the frames before and after each teleport."""
        self._origin: Array = np.zeros(3)

    def clear(self) -> None:
        """Forget the recorded poses, because there will be a gap in them."""
        self._samples.clear()

    def add(self, frame: int, seconds: float, own: Motion, carrier: Motion) -> None:
        """Record a frame's motion of the sensor, and of the top-level actor that carries it."""
        samples = self._samples
        sample = _Sample(frame, seconds, own, carrier)
        if (
            self._notes_jumps
            and samples
            and not self._moves_steadily(sample)
            and _is_jump(samples[-1], sample)
        ):
            self._jumps.append((samples[-1].frame, frame))
        samples.append(sample)

    def has_jumped(self, after: int, until: int) -> bool:
        """Return True if the sensor may have been teleported between two frames."""
        return any(before < until and then > after for before, then in self._jumps)

    def pose_in(self, frame: int) -> Placement | None:
        """Return the sensor's pose in a frame, or None if that frame is not in the history."""
        return next(
            (each.own.pose for each in reversed(self._samples) if each.frame == frame), None
        )

    def in_map(self, reported: Placement, frame: int) -> Placement:
        """Convert the pose that a measurement reports to map coordinates."""
        if seen := self.pose_in(frame):
            shift = seen.position - reported.position
            self._origin = shift if math.hypot(*shift) > ORIGIN_METRES else np.zeros(3)
        return Placement(reported.position + self._origin, reported.orientation)

    def _moves_steadily(self, new: _Sample) -> bool:
        """Return True if the new position continues the motion of the last two samples.

        This is nearly always the case, even for a body without physics that a script moves.
        """
        if len(self._samples) < 2:
            return False
        old, last = self._samples[-2], self._samples[-1]
        ratio = (new.seconds - last.seconds) / max(last.seconds - old.seconds, 1e-9)
        x, y, z = last.own.position
        u, v, w = old.own.position
        expected = (x + (x - u) * ratio, y + (y - v) * ratio, z + (z - w) * ratio)
        return math.dist(expected, new.own.position) <= JUMP_METRES


def _is_jump(last: _Sample, new: _Sample) -> bool:
    """Return True if the sensor has moved farther than its velocity explains.

    The tolerance grows with the change in velocity, because in a crash that change happens at an
    unknown moment within the step.
    """
    seconds = new.seconds - last.seconds
    before = last.velocity()
    after = new.velocity()
    moved = axes.vector(new.own.transform.location) - axes.vector(last.own.transform.location)
    unexplained = np.linalg.norm(moved - (before + after) / 2 * seconds)
    return bool(unexplained > JUMP_METRES + np.linalg.norm(after - before) * seconds)
