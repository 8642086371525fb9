"""Estimates a lidar's rotation angle, which Unreal's ray-cast lidar does not report."""

import math

import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.sweeps import AZIMUTH_TOLERANCE, LidarStep


class LidarPhase:
    """An estimator of the angle that a lidar has reached in its revolution.

    It adds up the angle of each step, and corrects the sum when points lie outside the expected
    sector. Angles are in radians from the start of the field of view.
    """

    def __init__(self, field_of_view: float) -> None:
        self.is_unbroken = False
        """Whether the latest step began where the one before it ended."""
        self.tolerance = AZIMUTH_TOLERANCE
        """The largest error in an azimuth that is attributed to rounding."""
        self._field_of_view = math.radians(field_of_view)
        self._end: float | None = None

    def forget(self) -> None:
        """Discard the estimate, after a gap in the data."""
        self._end = None

    def advance(self, step: LidarStep, turns: float, rays: int) -> float:
        """Add one step, and return the angle at which it ended.

        turns is the fraction of a revolution that the step covers, and rays is the number of rays
        that each channel fired in it.
        """
        span = turns * self._field_of_view
        spacing = span / max(rays, 1)
        self.tolerance = min(spacing, self._field_of_view - span) / 4
        firsts, lasts = self._ends_of_channels(step)
        start = (
            None if self._end is None else self._fit_start(self._end, firsts, lasts, span, spacing)
        )
        # After a large correction, earlier points may have been put into the wrong sweep.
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
        """Return a start angle whose sector contains all points, or None if there is none.

        It is the one nearest to start or, with earliest, the earliest one.
        """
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
        """Return the angles of each channel's first and last points, which are in firing order."""
        cuts = np.flatnonzero(step.rings[1:] != step.rings[:-1])
        ends = np.array([[0, *(cuts + 1)], [*cuts, len(step.rings) - 1]])
        points = step.points[ends if len(step.rings) else ends[:, :0]]
        # A ray that is nearly vertical has no reliable azimuth.
        is_level = (np.hypot(points["x"], points["y"]) > 0.05 * np.abs(points["z"])).all(axis=0)
        rightward = axes.mirror_angle(np.arctan2(points["y"], points["x"]).astype(float))
        firsts, lasts = rightward[:, is_level] + self._field_of_view / 2
        return firsts, lasts


deprecated.forward_old_names(__name__)
