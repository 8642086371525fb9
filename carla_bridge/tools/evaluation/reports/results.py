"""Creates results.json, in the format of the CARLA Leaderboard."""

import json
import statistics
from collections.abc import Sequence
from typing import Any

from carla_bridge.tools.evaluation.outcome import FailureReason
from carla_bridge.tools.evaluation.reports.row import ReportRow

KEYS = {
    "collisions_pedestrian": "Collisions with pedestrians",
    "collisions_vehicle": "Collisions with vehicles",
    "collisions_layout": "Collisions with layout",
    "red_light": "Red lights infractions",
    "stop_infraction": "Stop sign infractions",
    "outside_route_lanes": "Off-road infractions",
    "route_dev": "Route deviations",
    "route_timeout": "Route timeouts",
    "vehicle_blocked": "Agent blocked",
    "yield_emergency_vehicle_infractions": "Yield emergency vehicles infractions",
    "scenario_timeouts": "Scenario timeouts",
    "min_speed_infractions": "Min speed infractions",
}
"""The Leaderboard's infraction keys and their labels. The last three are never detected here."""
SCORES = {
    "score_composed": "Avg. driving score",
    "score_route": "Avg. route completion",
    "score_penalty": "Avg. infraction penalty",
}


def results(rows: Sequence[ReportRow]) -> str:
    """Return the text of results.json."""
    records = [record(index, row) for index, row in enumerate(rows)]
    total, faults = _global_record(rows, records), {row.outcome.fault for row in rows}
    status = (
        "Crashed"
        if FailureReason.RUN in faults
        else "Started"
        if FailureReason.INTERRUPTED in faults
        else "Finished"
    )
    done = sum(row.outcome.fault is not FailureReason.INTERRUPTED for row in rows)
    content = {
        "_checkpoint": {"global_record": total, "progress": [done, len(rows)], "records": records},
        "entry_status": status,
        "eligible": status == "Finished",
        "sensors": list(rows[0].sensors),
        "values": [
            str(each) for each in (*total["scores_mean"].values(), *total["infractions"].values())
        ],
        "labels": [*SCORES.values(), *KEYS.values()],
    }
    return json.dumps(content, indent=2) + "\n"


def record(index: int, row: ReportRow) -> dict[str, Any]:
    """Return a route's record."""
    outcome, drive_score = row.outcome, row.outcome.verdict
    scores = (drive_score.score, drive_score.completion, drive_score.penalty)
    time_to_collision = drive_score.least_time_to_collision
    drive_details = {
        "pacing": outcome.pacing,
        "notes": outcome.notes,
        "repeatable": not outcome.unrepeatable_because,
        "route_ends": [round(value, 1) + 0.0 for value in (*row.points[0], *row.points[-1])],
    }
    return {
        "index": index,
        "route_id": row.name,
        "status": outcome.status,
        "num_infractions": len(drive_score.infractions),
        "infractions": {
            key: [each.message for each in drive_score.infractions if each.key == key]
            for key in KEYS
        },
        "scores": {key: round(score, 6) for key, score in zip(SCORES, scores, strict=True)},
        "meta": {
            "route_length": round(row.metres, 3),
            "duration_game": round(drive_score.seconds, 3),
            "duration_system": round(outcome.wall_seconds, 3),
            "town": row.town,
            "passed": row.passed,
            "reason": outcome.reason,
            "least_time_to_collision": time_to_collision and round(time_to_collision, 3),
            "hardest_braking": round(drive_score.hardest_braking, 3),
            "largest_jerk": round(drive_score.largest_jerk, 3),
            "hazards": outcome.hazards,
            "scenarios_not_run": row.scenarios,
            **(drive_details if outcome.pacing else {}),
        },
    }


def _global_record(rows: Sequence[ReportRow], records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    kilometres = max(
        sum(each.metres * each.outcome.verdict.completion for each in rows) / 100_000, 0.001
    )
    rates = {
        key: sum(len(each["infractions"][key]) for each in records) / kilometres for key in KEYS
    }
    rates["outside_route_lanes"] = sum(row.outcome.verdict.outside_metres for row in rows) / 1000
    scores = {key: [each["scores"][key] for each in records] for key in SCORES}
    failed = [each for each in records if each["status"].startswith("Failed")]
    is_perfect = all(each["status"] == "Perfect" for each in records)
    return {
        "index": -1,
        "route_id": -1,
        "status": "Failed" if failed else "Perfect" if is_perfect else "Completed",
        "infractions": {key: round(rate, 3) for key, rate in rates.items()},
        "scores_mean": {key: round(statistics.fmean(values), 6) for key, values in scores.items()},
        "scores_std_dev": {
            key: round(statistics.stdev(values), 3) if values[1:] else 0
            for key, values in scores.items()
        },
        "meta": {
            "total_length": round(sum(row.metres for row in rows), 3),
            **{
                key: round(sum(each["meta"][key] for each in records), 3)
                for key in ("duration_game", "duration_system")
            },
            "exceptions": [[each["route_id"], each["index"], each["status"]] for each in failed],
        },
    }
