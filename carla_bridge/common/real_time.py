"""Measures how fast simulated time passes."""

from collections import deque

WINDOW_SECONDS = 3.0


class RealTimeFactor:
    """Averages over the last moments. Wall times are those of time.monotonic."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float]] = deque()

    def note(self, now: float, seconds: float) -> None:
        """Take a frame's wall time and its simulated time."""
        frames = self._frames
        if frames and seconds < frames[-1][1]:
            self.forget()
        frames.append((now, seconds))
        # One older frame stays, or a burst after a stall would look like great speed.
        while len(frames) > 2 and now - frames[1][0] >= WINDOW_SECONDS:
            frames.popleft()

    def forget(self) -> None:
        """Start afresh."""
        self._frames.clear()

    def at(self, now: float) -> float:
        """Return simulated seconds per wall second. A stalled world's falls towards 0."""
        if len(self._frames) < 2:
            return 0.0
        (first, start), (last, end) = self._frames[0], self._frames[-1]
        interval = (last - first) / (len(self._frames) - 1)
        return (end - start) / max(last - first, now - first - interval, 1e-9)
