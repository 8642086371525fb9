"""Keeps a repeated job, such as rewriting the reports, from taking over a long run."""

import time
from collections.abc import Callable

MAX_SHARE = 0.1


class Throttled:
    """A job that runs when it is requested, but in at most MAX_SHARE of the time.

    The reports of N routes take time in proportion to N, so rewriting them after each route would
    take time in proportion to its square.
    """

    def __init__(
        self, job: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._job, self._clock = job, clock
        self._is_requested, self._due = False, clock()

    def request(self) -> None:
        """Run the job now if that is allowed, and otherwise in a later call."""
        self._is_requested = True
        self.run_if_due()

    def run_if_due(self) -> None:
        """Run a requested job if enough time has passed since it last ran."""
        if self._clock() >= self._due:
            self.finish()

    def finish(self) -> None:
        """Run a requested job at once."""
        if self._is_requested:
            self._is_requested, began = False, self._clock()
            self._job()
            self._due = began + (self._clock() - began) / MAX_SHARE
