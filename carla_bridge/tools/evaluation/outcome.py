"""The outcome of one route. It is passed between processes, and stored on disk, as JSON."""

import json
from dataclasses import asdict, dataclass, field
from enum import Enum
from typing import Any

from carla_bridge.common.pacing import Pacing
from carla_bridge.tools.evaluation.criteria import OUTSIDE_LANES_TEXT
from carla_bridge.tools.evaluation.scoring import DriveScore
from carla_bridge.tools.evaluation.trace import Infraction

_OLD_OUTSIDE_LANES_TEXT = "Agent went outside its lanes for"
"""The wording in older results folders, which the Leaderboard's scripts cannot parse."""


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
    pacing: str = ""
    """The value of the stack's Pacing. It is empty if the drive never began."""
    unrepeatable_because: str = ""
    """Why another run of the route may go differently, or "" if it would go the same way."""
    start_stamp: float = 0.0
    """The simulation time at which the route's own time is 0."""
    replays: list[dict[str, Any]] = field(default_factory=list)
    """The seconds around each infraction, in the format of replay.py."""
    notes: list[str] = field(default_factory=list)
    """Unusual conditions of the drive, and what the replays and the recording lack."""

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
    def pacing_text(self) -> str:
        """Sentences on how the world was paced and whether the drive repeats, or "" if unknown."""
        if not self.pacing:
            return ""
        repeats = (
            f"Another run may differ, as {self.unrepeatable_because}"
            if self.unrepeatable_because
            else "With the same options, a deterministic stack repeats this drive exactly"
        )
        return f"{Pacing(self.pacing).description}. {repeats}."

    def headline(self, *, passed: bool) -> str:
        """Return the route's result in plain words, such as "Failed: hit a pedestrian"."""
        if not self.is_scored:
            is_interrupted = self.fault is FailureReason.INTERRUPTED
            return f"No verdict: {'not finished' if is_interrupted else 'the evaluation failed'}"
        faults = list(dict.fromkeys(each.summary for each in self.verdict.infractions))
        if self.fault is FailureReason.STACK:
            faults.append(self.reason[:1].lower() + self.reason[1:])
        if not faults:
            return self.status
        listed = " and ".join(filter(None, [", ".join(faults[:-1]), faults[-1]]))
        return f"Passed, but {listed}" if passed else f"Failed: {listed}"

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
        verdict["infractions"] = [
            each._replace(what=each.what.replace(_OLD_OUTSIDE_LANES_TEXT, OUTSIDE_LANES_TEXT))
            for each in (Infraction(*fields) for fields in verdict["infractions"])
        ]
        return cls(FailureReason(values.pop("fault")), verdict=DriveScore(**verdict), **values)
