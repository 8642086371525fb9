"""Turns what the supervisor has seen of a drive into the data of the reports."""

from dataclasses import replace

from carla_bridge.common.pacing import Pacing
from carla_bridge.convert.stamps import BILLION
from carla_bridge.tools.evaluation.outcome import Outcome
from carla_bridge.tools.evaluation.replay import Drive, replays
from carla_bridge.tools.evaluation.reports.drawings import bounds
from carla_bridge.tools.evaluation.runner.stack_log import StackLog
from carla_bridge.tools.evaluation.runner.task import Task
from carla_bridge.tools.evaluation.supervisor import RouteSupervisor

TRACK_POINTS = 1500


def with_drive(outcome: Outcome, task: Task, supervisor: RouteSupervisor, log: StackLog) -> Outcome:
    """Return an outcome with the score, the track and the replays of a drive that has begun."""
    recorder, score = supervisor.recorder, supervisor.score()
    scored = [each for each in recorder.samples if each.seconds <= score.seconds]
    track = [*scored[:: len(scored) // TRACK_POINTS + 1], scored[-1]]
    lanes = list(supervisor.road.lane_polylines(*bounds(task.points)))
    names = {actor.id: actor.hazard.label for actor in supervisor.hazard_actors}
    drive = Drive(
        recorder.samples,
        supervisor.course,
        lanes,
        recorder.actor_types,
        names,
        recorder.controls,
        log.lines,
    )
    found, notes = replays(drive, score.infractions), list(supervisor.notes)
    if len(found) < len(score.infractions):
        notes.append(
            f"Only the first {len(found)} infractions have a replay, to keep the page small"
        )
    return replace(
        outcome,
        verdict=score,
        hazards=[
            f"Hazard {each.hazard.label} at {each.hazard.metres:.0f} m: {each.outcome}"
            for each in supervisor.hazard_actors
        ],
        track=[
            [round(value, 2) for value in (each.seconds, *each.place[:2], each.speed)]
            for each in track
        ],
        roads=lanes,
        pacing=supervisor.stepper.pacing.value,
        unrepeatable_because=_unrepeatable_because(task, supervisor),
        start_stamp=(recorder.start_stamp or 0) / BILLION,
        replays=found,
        notes=notes,
    )


def _unrepeatable_because(task: Task, supervisor: RouteSupervisor) -> str:
    stepper = supervisor.stepper
    if stepper.pacing in (Pacing.SIMULATED_TIME, Pacing.WALL_TIME):
        return "the frame in which a command acts depends on the machine's timing"
    if not stepper.is_repeatable:
        return "some frame got no command in time, or got several different ones"
    return "" if task.given["embedded"] else "the server's world is not reset between runs"
