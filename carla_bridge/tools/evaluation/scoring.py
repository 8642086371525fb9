"""Scores a whole drive as the CARLA Leaderboard 2.1 does."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from carla_bridge.tools.evaluation import comfort, criteria
from carla_bridge.tools.evaluation.progress import BLOCKED_SECONDS, Progress
from carla_bridge.tools.evaluation.trace import Collision, Course, Infraction, Sample

WEIGHTS = {
    "collisions_pedestrian": 1.0,
    "collisions_vehicle": 0.7,
    "collisions_layout": 0.6,
    "red_light": 0.4,
    "stop_infraction": 0.25,
}
FAIL_FAST_ENDING = "Agent was stopped at its first infraction"


class EndRules(NamedTuple):
    """The options that can end a drive early."""

    blocked_seconds: float = BLOCKED_SECONDS
    fail_fast: bool = False
    """Whether the drive ends at its first infraction."""


LEADERBOARD_RULES = EndRules()


@dataclass(frozen=True)
class DriveScore:
    """The score of a drive, with its infractions and its comfort figures.

    The defaults describe a drive that never began. The field names are keys in the results folder,
    so they must not change.
    """

    completion: float = 0.0
    """The percentage of the route that was completed."""
    penalty: float = 1.0
    infractions: list[Infraction] = field(default_factory=list)
    ending: str = ""
    """Why the drive ended before the end of the route, if bad driving was the reason."""
    seconds: float = 0.0
    outside_metres: float = 0.0
    least_time_to_collision: float | None = None
    hardest_braking: float = 0.0
    largest_jerk: float = 0.0

    @property
    def score(self) -> float:
        """The driving score, from 0 to 100."""
        return self.completion * self.penalty


def score_drive(
    samples: Sequence[Sample],
    contacts: Sequence[Collision],
    course: Course,
    rules: EndRules = LEADERBOARD_RULES,
) -> DriveScore:
    """Return the score of a drive. The samples start at time 0; any after its end are ignored."""
    score = _score_to_the_end(samples, contacts, course, rules.blocked_seconds)
    if not (rules.fail_fast and score.infractions):
        return score
    until_then = [each for each in samples if each.seconds <= score.infractions[0].seconds]
    score = _score_to_the_end(until_then, contacts, course, rules.blocked_seconds)
    is_cut_short = score.completion < 100 and not score.ending
    return replace(score, ending=FAIL_FAST_ENDING) if is_cut_short else score


def _score_to_the_end(
    samples: Sequence[Sample], contacts: Sequence[Collision], course: Course, blocked_seconds: float
) -> DriveScore:
    progress, metres = Progress(course, blocked_seconds), []
    for sample in samples:
        progress.add(sample)
        metres.append(progress.metres)
        if progress.is_over:
            break
    if not (samples := samples[: len(metres)]):
        return DriveScore()
    outside, infractions = criteria.outside_lanes(samples, metres, course)
    infractions += criteria.collisions(samples, contacts)
    infractions += criteria.red_lights(samples, course)
    infractions += criteria.stop_signs(samples, course)
    infractions += filter(None, [progress.failure])
    return DriveScore(
        progress.percent,
        (1 - outside) / (1 + sum(WEIGHTS.get(each.key, 0) for each in infractions)),
        sorted(infractions, key=lambda each: each.seconds),
        progress.failure.what if progress.failure else "",
        samples[-1].seconds,
        outside * metres[-1],
        comfort.least_time_to_collision(samples),
        *comfort.braking_and_jerk(samples),
    )
