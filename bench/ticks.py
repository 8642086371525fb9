"""Records when each frame began, in a file that the server writes and the benchmark reads."""

import time
from pathlib import Path

import numpy as np

from bench.rigs import STEP

CAPACITY = 1 << 18


def frame_at(seconds: float) -> int:
    """Return the number of steps in a simulated time."""
    return round(seconds / STEP)


class TickTimes:
    """A memory-mapped ring buffer of the time at which each frame began.

    The times are from the monotonic clock, which is the same in every process of a machine.
    """

    def __init__(self, path: Path) -> None:
        mode = "r+" if path.exists() else "w+"
        self._times = np.asarray(np.memmap(path, float, mode, shape=CAPACITY + 1))  # type: ignore[call-overload]

    def note(self, seconds: float) -> None:
        """Record that the frame with the given simulated time begins now."""
        self._times[frame_at(seconds) % CAPACITY] = time.monotonic()
        self._times[CAPACITY] = frame_at(seconds)

    @property
    def latest(self) -> int:
        """The last frame that has begun."""
        return int(self._times[CAPACITY])

    def began(self, frame: int) -> float:
        """Return the monotonic time at which a frame began."""
        return float(self._times[frame % CAPACITY])
