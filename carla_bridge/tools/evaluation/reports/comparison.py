"""Compares a run with an earlier one, route by route."""

import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from carla_bridge.common.documents.values import Value
from carla_bridge.tools.evaluation.outcome import FailureReason
from carla_bridge.tools.evaluation.reports.results import record
from carla_bridge.tools.evaluation.reports.row import ReportRow, printable

HEADINGS = ("Route", "Result", "Score", "Time, s", "Least TTC, s", "Braking, m/s²", "Jerk, m/s³")
SAME_ROUTE_METRES = 0.5
_DIGITS = (1, 1, 1, 1, 0)
_NO_VERDICT = tuple(f"Failed - {it.value}" for it in (FailureReason.RUN, FailureReason.INTERRUPTED))


class RouteFigures(NamedTuple):
    """One route's result in one run. numbers has a value for each of the last five HEADINGS."""

    town: str
    metres: float
    passed: bool | None
    """None if the route has no verdict."""
    numbers: tuple[float | None, ...]
    ends: tuple[float, ...] = ()
    """The positions of the route's start and goal. An earlier release did not store them."""


class Baseline(NamedTuple):
    """An earlier run. name is its folder, and routes has the figures by route name."""

    name: str
    routes: Mapping[str, RouteFigures]
    other_options: Sequence[str] = ()
    """The options that affect the results, and that had other values in it."""


class Comparison(NamedTuple):
    """A summary, and a line of cells for each route with "better", "worse" or "" before it."""

    summary: str
    lines: list[tuple[str, list[str]]]


def figures(route: Value) -> RouteFigures:
    """Return the figures of a record of results.json. Raise KeyError if one is missing."""
    fields = route.mapping()
    meta = fields["meta"].mapping()
    names = ("duration_game", "least_time_to_collision", "hardest_braking", "largest_jerk")
    numbers = (None if meta[name].raw is None else meta[name].number() for name in names)
    return RouteFigures(
        meta["town"].text(),
        meta["route_length"].number(),
        None if fields["status"].text() in _NO_VERDICT else meta["passed"].boolean(),
        (fields["scores"].mapping()["score_composed"].number(), *numbers),
        tuple(each.number() for each in meta.get("route_ends", Value([], "")).items()),
    )


def compare(rows: Sequence[ReportRow], baseline: Baseline) -> Comparison:
    """Return the comparison of a run's routes with those of the same names in a baseline."""
    lines, gains = [], []
    for row in rows:
        name, then = printable(row.name), baseline.routes.get(row.name)
        now = figures(Value(record(0, row), name))
        if problem := _why_not_comparable(then, now, baseline):
            lines.append(("", [name, problem, *[""] * len(_DIGITS)]))
            continue
        assert then
        gains.append((now.numbers[0] or 0) - (then.numbers[0] or 0))
        results = dict.fromkeys("passed" if each.passed else "FAILED" for each in (then, now))
        trend = "" if then.passed == now.passed else "better" if now.passed else "worse"
        changes = map(_change, then.numbers, now.numbers, _DIGITS)
        lines.append((trend, [name, " -> ".join(results), *changes]))
    trends = [trend for trend, _ in lines]
    parts = [f"{len(gains)} of {len(rows)} routes compared"]
    if gains:
        parts.append(f"{trends.count('better')} newly passed, {trends.count('worse')} newly failed")
        parts.append(f"mean score {round(statistics.fmean(gains), 1) + 0.0:+.1f}")
    if missing := len(baseline.routes.keys() - {row.name for row in rows}):
        parts.append(f"{missing} of its routes not in this run")
    if baseline.other_options:
        parts.append(f"it ran with other values of {', '.join(baseline.other_options)}")
    return Comparison(f"Against {printable(baseline.name)}: {'; '.join(parts)}", lines)


def _why_not_comparable(then: RouteFigures | None, now: RouteFigures, baseline: Baseline) -> str:
    if not then:
        return "not in the baseline"
    if then.ends and now.ends:
        has_moved = any(
            abs(a - b) > SAME_ROUTE_METRES for a, b in zip(then.ends, now.ends, strict=False)
        )
    else:  # Generated routes all have about the same length, and are told apart by their seed.
        has_moved = "--seed" in baseline.other_options and "--routes" not in baseline.other_options
    if has_moved or then.town != now.town or abs(then.metres - now.metres) > SAME_ROUTE_METRES:
        return "another route in the baseline"
    if then.passed is None:
        return "no verdict in the baseline"
    return "no verdict" if now.passed is None else ""


def _change(before: float | None, after: float | None, digits: int) -> str:
    texts = ("-" if value is None else f"{value:.{digits}f}" for value in (before, after))
    return " -> ".join(dict.fromkeys(texts))
