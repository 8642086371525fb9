"""Filters out the measurements that Unreal computes from outdated earlier measurements."""

from typing import Any

from carla_bridge import deprecated
from carla_bridge.tree.unreal.pose_history import ORIGIN_METRES, PoseHistory


class WarmupFilter:
    """A filter that rejects a sensor's first measurements after a discontinuity.

    The server computes some values, such as an IMU's acceleration, from earlier measurements. They
    are invalid after listening begins, after a teleport, and after the engine's origin moves.
    history is the number of measurements to reject each time.
    """

    def __init__(self, history: int, pose_history: PoseHistory) -> None:
        self.has_passed = False
        """Whether any measurement has passed the filter yet."""
        self._invalid_left = history
        """How many of the next measurements are invalid."""
        self._history = history
        self._pose_history = pose_history
        self._last: tuple[int, Any] | None = None

    def passes(self, measurement: Any) -> bool:
        """Return True if a measurement is valid. Call this once for each, in order."""
        if self._history:
            frame, location = measurement.frame, measurement.transform.location
            if self._last and (
                self._pose_history.has_jumped(self._last[0], frame)
                or location.distance(self._last[1]) > 5 * ORIGIN_METRES
            ):
                self._invalid_left = self._history
            self._last = (frame, location)
        if self._invalid_left:
            self._invalid_left -= 1
            return False
        self.has_passed = True
        return True


deprecated.forward_old_names(__name__)
