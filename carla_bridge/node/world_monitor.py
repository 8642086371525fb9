"""Tells a client that keeps ticking from one that ticks only while it sets things up."""

SPAWNING_SECONDS = 1.0
"""After actors have come or gone, another client's ticks are excused for this long."""
FORGETTING_SECONDS = 5.0
SKIPS_TO_REPORT = 3


class ForeignTickDetector:
    """Looks at the frames that we did not ask for. Times are those of time.monotonic."""

    def __init__(self) -> None:
        self._last_frame: int | None = None
        self._excused_until = 0.0
        self._suspicions: list[float] = []

    def excuse(self, now: float) -> None:
        """Expect frames for a while, such as those of cues that piled up in a free world."""
        self._excused_until, self._suspicions = now + SPAWNING_SECONDS, []

    def has_skipped(self, frame: int) -> bool:
        """Tell whether frames came between the last that was noted and this one."""
        return self._last_frame is not None and frame != self._last_frame + 1

    def note(self, frame: int, now: float, *, actors_changed: bool) -> bool:
        """Take one of our frames. Tell whether another client has shown itself to keep ticking."""
        is_first, skipped = self._last_frame is None, self.has_skipped(frame)
        self._last_frame = frame
        if actors_changed and not is_first:
            self.excuse(now)
        if not skipped or now < self._excused_until:
            return False
        recent = (each for each in self._suspicions if now - each < FORGETTING_SECONDS)
        self._suspicions = [*recent, now]
        return len(self._suspicions) >= SKIPS_TO_REPORT
