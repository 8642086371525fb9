"""All that the reports say of one route. It goes between processes, and to disk, as JSON."""

import json
from dataclasses import asdict, dataclass, field
from enum import Enum

from carla_bridge.tools.evaluation.scoring import DriveScore
from carla_bridge.tools.evaluation.trace import Infraction


class FailureReason(str, Enum):
    """What kept a drive from its verdict. The values are the Leaderboard's, where it has one."""

    NONE = ""
    STACK = "Agent crashed"
    RUN = "Simulation crashed"
    INTERRUPTED = "Interrupted"


@dataclass(frozen=True)
class Outcome:
    """Without arguments, that of a route which has not been run."""

    fault: FailureReason = FailureReason.INTERRUPTED
    reason: str = "The run ended before this route did"
    verdict: DriveScore = field(default_factory=DriveScore)
    wall_seconds: float = 0.0
    log: str = ""
    """The end of the stack's, or of the bridge's and the simulator's if the fault was theirs."""
    hazards: list[str] = field(default_factory=list)
    track: list[list[float]] = field(default_factory=list)
    """Seconds, x, y and the speed."""
    roads: list[tuple[float, list[list[float]]]] = field(default_factory=list)

    @property
    def is_scored(self) -> bool:
        """Whether it says something about the stack."""
        return self.fault in (FailureReason.NONE, FailureReason.STACK)

    @property
    def status(self) -> str:
        """As the Leaderboard words it."""
        if ending := self.fault.value or self.verdict.ending:
            return f"Failed - {ending}"
        return "Completed" if self.verdict.infractions else "Perfect"

    @property
    def problems(self) -> list[str]:
        """A sentence for each."""
        return [*filter(None, [self.reason]), *(each.message for each in self.verdict.infractions)]

    def passes(self, min_score: float | None) -> bool:
        """Tell whether it was completed without an infraction, or has at least some score."""
        is_enough = min_score is not None and self.verdict.score >= min_score
        return self.fault is FailureReason.NONE and (self.status == "Perfect" or is_enough)

    def to_json(self) -> str:
        """Write it."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Outcome":
        """Read what to_json wrote."""
        values = json.loads(text)
        verdict = values.pop("verdict")
        verdict["infractions"] = [Infraction(*each) for each in verdict["infractions"]]
        return cls(FailureReason(values.pop("fault")), verdict=DriveScore(**verdict), **values)
