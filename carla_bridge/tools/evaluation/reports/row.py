"""One route, as every report takes it."""

import re
from typing import NamedTuple

from carla_bridge.tools.evaluation.outcome import Outcome

_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class ReportRow(NamedTuple):
    """The route's name stays the same from run to run."""

    name: str
    town: str
    points: list[list[float]]
    metres: float
    scenarios: list[str]
    """Those of its file, which are not run."""
    command: str
    """Repeats it alone."""
    outcome: Outcome
    passed: bool


def printable(text: str) -> str:
    """Drop a terminal's colours, and replace what XML cannot hold and a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", _ESCAPES.sub("", text.replace("\r\n", "\n")))
