"""Holds simulated time to the wall clock."""

from carla_bridge.common.real_time import RealTimeFactor

MAX_DEBT_SECONDS = 0.1
"""Lateness up to this is made good, which keeps the average exact. More is forgiven, not raced."""


class Pace:
    """Says when the next tick is due, and what factor is being achieved."""

    def __init__(self, factor: float) -> None:
        self.due = 0.0
        """The wall time of the next tick."""
        self.achieved = RealTimeFactor()
        self._factor = factor

    def note(self, began: float, seconds: float, step: float) -> None:
        """Note a frame: the wall time at which it was asked for, its time and its length."""
        if self._factor:
            on_schedule = began - self.due <= MAX_DEBT_SECONDS
            self.due = (self.due if on_schedule else began) + step / self._factor
        self.achieved.note(began, seconds)

    def set_factor(self, factor: float) -> None:
        """Go on at another pace, from now."""
        self._factor = factor
        self.restart()

    def restart(self) -> None:
        """Forget the schedule, after a pause."""
        self.due = 0.0
        self.achieved.forget()
