"""Counts what could not be translated, and reports it without flooding the log."""

from collections import Counter

from carla_bridge.common.log import Log


class Failures:
    """A counter of failures, by topic or service name and by kind of failure."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._counts: Counter[str] = Counter()

    def add(self, name: str, kind: str, detail: str) -> None:
        """Count a failure. The first of its kind is logged at once; later ones are throttled."""
        key = f"{name}: {kind}"
        self._counts[key] += 1
        self._log.throttled(f"{key} ({self._counts[key]} so far): {detail}", key=key)

    def report(self) -> None:
        """Log the totals."""
        for key, count in self._counts.items():
            self._log.warn(f"{key} ({count} in all)")
