"""Counts what could not be translated, and says so without flooding the log."""

from collections import Counter

from carla_bridge.common.log import Log


class Failures:
    """Failures by topic or service, and by kind."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._counts: Counter[str] = Counter()

    def add(self, name: str, kind: str, detail: str) -> None:
        """Count one. The first of its kind is logged at once, and later ones now and then."""
        key = f"{name}: {kind}"
        self._counts[key] += 1
        self._log.throttled(f"{key} ({self._counts[key]} so far): {detail}", key=key)

    def report(self) -> None:
        """Log the totals."""
        for key, count in self._counts.items():
            self._log.warn(f"{key} ({count} in all)")
