"""Measures and limits the real-time factor, which is simulated time per wall-clock time."""

from collections import deque

WINDOW_SECONDS = 3.0
MAX_CATCH_UP_SECONDS = 0.1
"""A delay up to this long is made up, which keeps the average factor exact. After a longer delay
the schedule starts again, so that the simulation does not rush to catch up."""


class RealTimeFactor:
    """A moving average of the real-time factor. Wall times come from time.monotonic."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float]] = deque()

    def note(self, now: float, seconds: float) -> None:
        """Record a frame's wall time and its simulated time."""
        frames = self._frames
        if frames and seconds < frames[-1][1]:
            self.forget()
        frames.append((now, seconds))
        # One older frame stays, or a burst after a stall would look like great speed.
        while len(frames) > 2 and now - frames[1][0] >= WINDOW_SECONDS:
            frames.popleft()

    def forget(self) -> None:
        """Discard the recorded frames."""
        self._frames.clear()

    def at(self, now: float) -> float:
        """Return simulated seconds per wall second. While no frames come, this falls towards 0."""
        if len(self._frames) < 2:
            return 0.0
        (first, start), (last, end) = self._frames[0], self._frames[-1]
        interval = (last - first) / (len(self._frames) - 1)
        return (end - start) / max(last - first, now - first - interval, 1e-9)


class RateLimiter:
    """A schedule of ticks that holds a real-time factor, and measures the factor achieved.

    A factor of 0 means no limit.
    """

    def __init__(self, factor: float) -> None:
        self.due = 0.0
        """The wall time of the next tick."""
        self.achieved = RealTimeFactor()
        self._factor = factor

    def note(self, began: float, seconds: float, step: float) -> None:
        """Record a frame, and schedule the next tick.

        began is the wall time at which the tick was requested, seconds is the frame's simulated
        time, and step is its simulated length.
        """
        if self._factor:
            on_schedule = began - self.due <= MAX_CATCH_UP_SECONDS
            self.due = (self.due if on_schedule else began) + step / self._factor
        self.achieved.note(began, seconds)

    def set_factor(self, factor: float) -> None:
        """Use another real-time factor from now on."""
        self._factor = factor
        self.restart()

    def restart(self) -> None:
        """Discard the schedule and the measured factor, as is needed after a pause."""
        self.due = 0.0
        self.achieved.forget()
