"""Holds simulated time to the wall clock."""

from collections import deque

MAX_DEBT_SECONDS = 0.1
"""Lateness up to this is made good, which keeps the average exact. More is forgiven, not raced."""
WINDOW_SECONDS = 5.0


class Pace:
    """Says when the next tick is due, and what factor is being achieved."""

    def __init__(self, factor: float) -> None:
        self.due = 0.0
        """The wall time of the next tick."""
        self._factor = factor
        self._history: deque[tuple[float, float]] = deque()

    def note(self, began: float, seconds: float, step: float) -> None:
        """Note a frame: the wall time at which it was asked for, its time and its length."""
        if self._factor:
            on_schedule = began - self.due <= MAX_DEBT_SECONDS
            self.due = (self.due if on_schedule else began) + step / self._factor
        self._history.append((began, seconds))
        while len(self._history) > 2 and began - self._history[1][0] >= WINDOW_SECONDS:
            self._history.popleft()

    def restart(self) -> None:
        """Forget the schedule, after a pause."""
        self.due = 0.0
        self._history.clear()

    def achieved(self, now: float) -> float:
        """Return the simulated seconds per wall second of late; a stalled world's falls to 0."""
        if len(self._history) < 2:
            return 0.0
        (first, start), (last, end) = self._history[0], self._history[-1]
        interval = (last - first) / (len(self._history) - 1)
        return (end - start) / max(last - first, now - first - interval, 1e-9)
