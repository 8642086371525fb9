"""The data about one route that all reports use."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from carla_bridge.tools.evaluation.outcome import Outcome

_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class ReportRow(NamedTuple):
    """One route and its outcome. The route's name stays the same from run to run."""

    name: str
    town: str
    points: list[list[float]]
    metres: float
    scenarios: list[str]
    """The scenarios that the route file lists for this route, and that are not run."""
    command: str
    """The shell command that repeats only this route."""
    outcome: Outcome
    passed: bool
    warnings: Sequence[str] = ()
    """What planning the route has found."""
    sensors: Sequence[str] = ()
    """The ego's sensors, under the Leaderboard's names."""
    recording: str = ""
    """The name of the route's recording, if there is one."""
    saved_command: str = ""
    """The shell command that drives this route from the results folder's route file."""
    view_command: str = ""
    """The shell command that opens the route's recording, if there is one."""

    @property
    def headline(self) -> str:
        """The route's result in plain words."""
        return self.outcome.headline(passed=self.passed)


def printable(text: str) -> str:
    """Return text without terminal escape sequences, and with control characters replaced.

    Those characters are invalid in XML, or a terminal would act on them.
    """
    return _UNPRINTABLE.sub("\ufffd", _ESCAPES.sub("", text.replace("\r\n", "\n")))
