"""Measures how fast simulated time passes."""

import time
from collections import deque

WINDOW_SECONDS = 2.0


class RealTimeFactor:
    """Averages over the last moments, and falls to zero when the simulation pauses."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float]] = deque()

    def note(self, seconds: float) -> None:
        """Take the simulated time of a frame that has just come."""
        now, frames = time.monotonic(), self._frames
        if frames and seconds < frames[-1][1]:
            frames.clear()
        frames.append((now, seconds))
        # One older frame stays, or a burst after a stall would look like great speed.
        while len(frames) > 2 and now - frames[1][0] > WINDOW_SECONDS:
            frames.popleft()

    @property
    def value(self) -> float:
        """Simulated seconds per wall second."""
        if len(self._frames) < 2 or time.monotonic() - self._frames[-1][0] > WINDOW_SECONDS:
            return 0.0
        (began, first), (ended, last) = self._frames[0], self._frames[-1]
        return (last - first) / (ended - began)
