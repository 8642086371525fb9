"""How far a lidar has turned, which Unreal's plain one does not report."""

import math

import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.sweeps import SEAM, LidarStep


class LidarPhase:
    """Counts the steps, and corrects the count where points lie outside the expected sector.

    Angles are in radians from the start of the field of view.
    """

    def __init__(self, field_of_view: float) -> None:
        self.is_unbroken = False
        """Whether the latest step began where the one before it ended."""
        self.tolerance = SEAM
        """The error in an azimuth that is put down to rounding."""
        self._field_of_view = math.radians(field_of_view)
        self._end: float | None = None

    def forget(self) -> None:
        """Start afresh, after a gap in the data."""
        self._end = None

    def advance(self, step: LidarStep, turns: float, rays: int) -> float:
        """Return where a step ended that covered some turns with so many rays in each channel."""
        span = turns * self._field_of_view
        spacing = span / max(rays, 1)
        self.tolerance = min(spacing, self._field_of_view - span) / 4
        firsts, lasts = self._ends_of_channels(step)
        start = (
            None if self._end is None else self._fit_start(self._end, firsts, lasts, span, spacing)
        )
        # After a large correction, earlier points may have been put into the wrong turn.
        slack = min(span, self._field_of_view - span) / 4
        self.is_unbroken = start is not None and abs(start - (self._end or 0.0)) <= slack
        if start is None:
            start = 0.0
            if len(firsts):  # The longest arc leaves the least doubt about where the sector is.
                arcs = (lasts - firsts + self.tolerance) % self._field_of_view - self.tolerance
                guess = float(firsts[arcs.argmax()] - (span - spacing - arcs.max()) / 2)
                fitted = self._fit_start(guess, firsts, lasts, span, spacing, earliest=True)
                start = guess if fitted is None else fitted
        self._end = (start + span) % self._field_of_view
        return self._end

    def _fit_start(
        self,
        start: float,
        firsts: Array,
        lasts: Array,
        span: float,
        spacing: float,
        *,
        earliest: bool = False,
    ) -> float | None:
        """Return the nearest or the earliest start whose sector has all points, if there is one."""
        if not len(firsts):
            return start
        margin = (self._field_of_view - span + spacing) / 2
        offsets = (np.array([firsts, lasts]) - start + margin) % self._field_of_view - margin
        low, high = float(offsets.max()) + spacing - span, float(offsets.min())
        if low > high + self.tolerance or (offsets[0] > offsets[1] + self.tolerance).any():
            return None
        if earliest or low > self.tolerance / 2:
            return start + low
        return start + high if high < -self.tolerance / 2 else start

    def _ends_of_channels(self, step: LidarStep) -> tuple[Array, Array]:
        """Each channel's points are in the order of their firing."""
        cuts = np.flatnonzero(step.rings[1:] != step.rings[:-1])
        ends = np.array([[0, *(cuts + 1)], [*cuts, len(step.rings) - 1]])
        points = step.points[ends if len(step.rings) else ends[:, :0]]
        # A ray that is nearly vertical has no azimuth to speak of.
        is_level = (np.hypot(points["x"], points["y"]) > 0.05 * np.abs(points["z"])).all(axis=0)
        rightward = axes.mirror_angle(np.arctan2(points["y"], points["x"]).astype(float))
        firsts, lasts = rightward[:, is_level] + self._field_of_view / 2
        return firsts, lasts


deprecated.forward_old_names(__name__)
