"""Logging for conditions that can recur on every frame."""

import time
from typing import Any

THROTTLE_SECONDS = 5.0


class Log:
    """Wraps a ROS logger. Whoever owns a Log owns its memory of what was already said."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._logged_at: dict[str, float] = {}

    def fresh(self) -> "Log":
        """Return a Log to the same place that has said nothing yet."""
        return Log(self._logger)

    def info(self, message: str) -> None:
        """Report progress."""
        self._logger.info(message)

    def warn(self, message: str) -> None:
        """Report a problem."""
        self._logger.warning(message)

    def error(self, message: str) -> None:
        """Report that something has stopped working."""
        self._logger.error(message)

    def once(self, message: str, *, key: str = "") -> None:
        """Warn the first time only. A message that varies needs a key that does not."""
        self.throttled(message, key=key, period=float("inf"))

    def throttled(self, message: str, *, key: str = "", period: float = THROTTLE_SECONDS) -> None:
        """Warn at most once in a period of wall time."""
        key, now = key or message, time.monotonic()
        if key not in self._logged_at or now - self._logged_at[key] >= period:
            self._logged_at[key] = now
            self.warn(message)
