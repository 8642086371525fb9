"""Logging for conditions that can recur on every frame."""

import time
from typing import Any

THROTTLE_SECONDS = 5.0


class Log:
    """A wrapper of a ROS logger that can suppress repeated warnings.

    Each Log has its own record of the warnings that it has logged.
    """

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._logged_at: dict[str, float] = {}

    def fresh(self) -> "Log":
        """Return a Log for the same logger, with an empty record of warnings."""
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
        """Log a warning only the first time. If its text varies, give a constant key."""
        self.throttled(message, key=key, period=float("inf"))

    def throttled(self, message: str, *, key: str = "", period: float = THROTTLE_SECONDS) -> None:
        """Warn at most once in a period of wall time."""
        key, now = key or message, time.monotonic()
        if key not in self._logged_at or now - self._logged_at[key] >= period:
            self._logged_at[key] = now
            self.warn(message)
