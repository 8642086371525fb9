"""The outcome of one route. It is passed between processes, and stored on disk, as JSON."""

import json
from dataclasses import asdict, dataclass, field
from enum import Enum

from carla_bridge.tools.evaluation.scoring import DriveScore
from carla_bridge.tools.evaluation.trace import Infraction


class FailureReason(str, Enum):
    """Why a drive was cut short, other than by bad driving.

    The values are the Leaderboard's texts, where it has one.
    """

    NONE = ""
    STACK = "Agent crashed"
    RUN = "Simulation crashed"
    INTERRUPTED = "Interrupted"


@dataclass(frozen=True)
class Outcome:
    """Everything that the reports say about one route.

    The defaults describe a route that has not been run. The field names are keys in the results
    folder, so they must not change.
    """

    fault: FailureReason = FailureReason.INTERRUPTED
    reason: str = "The run ended before this route did"
    verdict: DriveScore = field(default_factory=DriveScore)
    wall_seconds: float = 0.0
    log: str = ""
    """The end of the stack's log, or of the bridge's and the simulator's if the run itself
    failed."""
    hazards: list[str] = field(default_factory=list)
    track: list[list[float]] = field(default_factory=list)
    """The ego's trajectory, as rows of seconds, x, y and speed."""
    roads: list[tuple[float, list[list[float]]]] = field(default_factory=list)
    """The width and the centre line of each lane near the route, for drawing the map."""

    @property
    def is_scored(self) -> bool:
        """Whether the score counts, which it does unless the run failed or was interrupted."""
        return self.fault in (FailureReason.NONE, FailureReason.STACK)

    @property
    def status(self) -> str:
        """The route's status, in the Leaderboard's words."""
        if ending := self.fault.value or self.verdict.ending:
            return f"Failed - {ending}"
        return "Completed" if self.verdict.infractions else "Perfect"

    @property
    def problems(self) -> list[str]:
        """A sentence for the failure, if there was one, and for each infraction."""
        return [*filter(None, [self.reason]), *(each.message for each in self.verdict.infractions)]

    def passes(self, min_score: float | None) -> bool:
        """Return True if the drive was perfect, or ran normally and scored at least min_score."""
        is_enough = min_score is not None and self.verdict.score >= min_score
        return self.fault is FailureReason.NONE and (self.status == "Perfect" or is_enough)

    def to_json(self) -> str:
        """Return this outcome as JSON."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Outcome":
        """Parse the JSON that to_json returned."""
        values = json.loads(text)
        verdict = values.pop("verdict")
        verdict["infractions"] = [Infraction(*each) for each in verdict["infractions"]]
        return cls(FailureReason(values.pop("fault")), verdict=DriveScore(**verdict), **values)
