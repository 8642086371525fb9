"""The scores as a table, for the terminal and for the page."""

import statistics
from collections.abc import Sequence

from carla_bridge.tools.evaluation.reports.row import ReportRow, printable

HEADINGS = (
    "Route",
    "Result",
    "Score",
    "Completed",
    "Infractions",
    "Time",
    "Least TTC",
    "Braking",
    "Jerk",
)


def cells(row: ReportRow) -> list[str]:
    """Return a text for each heading."""
    verdict = row.outcome.verdict
    soonest = verdict.least_time_to_collision
    return [
        printable(row.name),
        "passed" if row.passed else "FAILED" if row.outcome.is_judged else "NO VERDICT",
        f"{verdict.score:.1f}",
        f"{verdict.completion:.0f}%",
        str(len(verdict.infractions)),
        f"{verdict.seconds:.1f} s",
        "-" if soonest is None else f"{soonest:.1f} s",
        f"{verdict.hardest_braking:.1f} m/s²",
        f"{verdict.largest_jerk:.0f} m/s³",
    ]


def summary(rows: Sequence[ReportRow]) -> str:
    """Return the run in one sentence."""
    score = statistics.fmean(row.outcome.verdict.score for row in rows)
    return f"{sum(row.passed for row in rows)} of {len(rows)} routes passed; mean score {score:.1f}"


def text_table(rows: Sequence[ReportRow]) -> str:
    """Return aligned lines."""
    lines = [HEADINGS, *map(cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{'<' if n < 2 else '>'}{widths[n]}}" for n, cell in enumerate(line))
        for line in lines
    )
