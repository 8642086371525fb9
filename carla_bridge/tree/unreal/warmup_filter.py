"""Finds the measurements that Unreal works out from a history that no longer holds."""

from typing import Any

from carla_bridge.tree.unreal.pose_history import ORIGIN_METRES, PoseHistory


class WarmupFilter:
    """A history breaks when listening begins, at a teleport, and when the engine's origin moves."""

    def __init__(self, history: int, pose_history: PoseHistory) -> None:
        self.has_passed = False
        self._invalid_left = history
        """How many of the next measurements are nonsense."""
        self._history = history
        self._pose_history = pose_history
        self._last: tuple[int, Any] | None = None

    def passes(self, measurement: Any) -> bool:
        """Take each measurement in turn, and tell whether it can be believed."""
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
