"""Joins the measurements of a slowly rotating lidar into sweeps of one whole revolution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement

AZIMUTH_TOLERANCE = 2e-5
"""Radians of rounding error in an azimuth, which must not move a ray to the wrong sweep."""


@dataclass(frozen=True)
class LidarStep:
    """One measurement of a lidar: points in ROS axes, all taken at one instant and one pose."""

    points: Array
    rings: Array
    seconds: float
    pose: Placement

    def part(self, chosen: Array) -> "LidarStep":
        """Return a step with only the points that a mask or an index array selects."""
        return replace(self, points=self.points[chosen], rings=self.rings[chosen])


class SweepAssembler:
    """A collector of lidar steps that returns them as whole sweeps.

    A sweep begins at the start of the field of view, which is given in degrees. A sweep whose
    beginning was missed is left out.
    """

    def __init__(self, field_of_view: float) -> None:
        self._field_of_view = math.radians(field_of_view)
        self._steps: list[LidarStep] | None = None
        self._phase: float | None = None
        self._tolerance = AZIMUTH_TOLERANCE

    def restart(self) -> None:
        """Forget the sweep in progress, after a gap in the data."""
        self._steps = self._phase = None

    def add(
        self, step: LidarStep, end: float, revolutions: float, tolerance: float = AZIMUTH_TOLERANCE
    ) -> list[LidarStep]:
        """Add a step, and return the steps of the sweep that it completes, or an empty list.

        end is the lidar's phase after the step, in radians from the start of the field of view, and
        revolutions is the fraction of a sweep that the step covered. tolerance is the error in
        radians that an azimuth may have.
        """
        self._tolerance = tolerance
        start = (
            self._wrapped(end - revolutions * self._field_of_view)
            if self._phase is None
            else self._phase
        )
        end = self._phase = self._wrapped(end)
        if self._steps is None and start < tolerance:
            self._steps = []
        if end > start:
            if self._steps is not None:
                self._steps.append(step)
            return []
        rightward = axes.mirror_angle(np.arctan2(step.points["y"], step.points["x"]))
        is_old = (rightward + self._field_of_view / 2 + tolerance) % self._field_of_view > (
            start + end
        ) / 2 + tolerance
        sweep = [] if self._steps is None else [*self._steps, step.part(is_old)]
        self._steps = [] if is_old.all() else [step.part(~is_old)]
        return sweep

    def _wrapped(self, phase: float) -> float:
        return (phase + self._tolerance) % self._field_of_view - self._tolerance


def compensated(steps: list[LidarStep]) -> Array:
    """Return all points in the frame of the last step's pose, so that motion does not skew them.

    The points of the earlier steps are changed in place.
    """
    last = steps[-1].pose.inverse()
    for step in steps[:-1]:
        relative = last @ step.pose
        positions = np.column_stack([step.points[axis] for axis in "xyz"])
        for axis, column in zip(
            "xyz", (positions @ relative.rotation.T + relative.position).T, strict=True
        ):
            step.points[axis] = column
    return np.concatenate([step.points for step in steps])


def ring_and_time_columns(steps: list[LidarStep]) -> list[Array]:
    """Return a column for each measured field, the ring, and the seconds since the first step."""
    points = np.concatenate([step.points for step in steps])
    offsets = [step.seconds - steps[0].seconds for step in steps]
    return [
        *(points[name] for name in points.dtype.names or ()),
        np.concatenate([step.rings for step in steps]),
        np.repeat(offsets, [len(step.points) for step in steps]),
    ]


deprecated.forward_old_names(__name__)
