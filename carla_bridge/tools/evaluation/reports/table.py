"""Formats the scores as a table, for the terminal and for report.html."""

import statistics
from collections import Counter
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
    """Return a route's text for each column of HEADINGS."""
    drive_score = row.outcome.verdict
    time_to_collision = drive_score.least_time_to_collision
    return [
        printable(row.name),
        "passed" if row.passed else "FAILED" if row.outcome.is_scored else "NO VERDICT",
        f"{drive_score.score:.1f}",
        f"{drive_score.completion:.0f}%",
        str(len(drive_score.infractions)),
        f"{drive_score.seconds:.1f} s",
        "-" if time_to_collision is None else f"{time_to_collision:.1f} s",
        f"{drive_score.hardest_braking:.1f} m/s²",
        f"{drive_score.largest_jerk:.0f} m/s³",
    ]


def summary(rows: Sequence[ReportRow]) -> str:
    """Return one sentence with the number of routes passed and the mean score."""
    score = statistics.fmean(row.outcome.verdict.score for row in rows)
    return f"{sum(row.passed for row in rows)} of {len(rows)} routes passed; mean score {score:.1f}"


def pacing_lines(rows: Sequence[ReportRow]) -> list[str]:
    """Return a line for each way in which the routes were paced, and whether they repeat."""
    counts = Counter(text for row in rows if (text := row.outcome.pacing_text))
    if len(counts) == 1:
        return list(counts)
    return [f"On {count} of the routes: {text}" for text, count in counts.items()]


def text_table(rows: Sequence[ReportRow]) -> str:
    """Return the table as plain text with aligned columns."""
    return aligned([HEADINGS, *map(cells, rows)])


def aligned(lines: Sequence[Sequence[str]]) -> str:
    """Return lines of cells as plain text. The first two columns are aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell:{'<' if n < 2 else '>'}{widths[n]}}" for n, cell in enumerate(line)
        ).rstrip()
        for line in lines
    )
