"""Creates report.html, a single file that loads nothing."""

import base64
import hashlib
import html
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from carla_bridge.tools.evaluation import replay
from carla_bridge.tools.evaluation.reports import comparison
from carla_bridge.tools.evaluation.reports.drawings import route_map, speed_chart
from carla_bridge.tools.evaluation.reports.row import ReportRow, printable
from carla_bridge.tools.evaluation.reports.table import HEADINGS, cells, pacing_lines, summary

MAX_ROUTES_WITH_REPLAYS = 100


def page(rows: Sequence[ReportRow], baseline: comparison.Baseline | None = None) -> str:
    """Return the text of report.html."""
    with_replays = [n for n, row in enumerate(rows) if row.outcome.replays]
    too_many = set(with_replays[MAX_ROUTES_WITH_REPLAYS:])
    sections = (_section(n, row, has_room=n not in too_many) for n, row in enumerate(rows))
    return (
        f"{_head()}<title>{summary(rows)}</title></head><body>\n<h1>{summary(rows)}</h1>\n"
        f"{_table(HEADINGS, [(_css_class(row), cells(row)) for row in rows])}"
        f"{_comparison(rows, baseline) if baseline else ''}{_elements('p', pacing_lines(rows))}"
        "<p>On each map, the route from A to B is yellow and the drive is blue. "
        "Times are in simulated seconds from the stack's first command.</p>\n"
        f"{''.join(sections)}{_script() if with_replays else ''}</body></html>\n"
    )


@cache
def _file(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _head() -> str:
    """Return the start of the page, whose policy allows no request and no script but our own."""
    digest = base64.b64encode(hashlib.sha256(_file("replay.js").encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>\n{_file('page.css')}</style>"
    )


def _script() -> str:
    return f"<script>{_file('replay.js')}</script>"


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_escape(text)}</{tag}>" for text in texts)


def _css_class(row: ReportRow) -> str:
    return "passed" if row.passed else "failed"


def _table(headings: Sequence[str], lines: Sequence[tuple[str, list[str]]]) -> str:
    """Return a table with a line for each route, given each line's class and cells."""
    body = "".join(
        f'<tr class="{css_class}"><td><a href="#route-{number}">{_escape(name)}</a></td>'
        f"{_elements('td', (text.replace('->', '→') for text in rest))}</tr>\n"
        for number, (css_class, (name, *rest)) in enumerate(lines)
    )
    return f"<table><tr>{_elements('th', headings)}</tr>\n{body}</table>\n"


def _comparison(rows: Sequence[ReportRow], baseline: comparison.Baseline) -> str:
    text, lines = comparison.compare(rows, baseline)
    return f"{_elements('h2', [text])}{_table(comparison.HEADINGS, lines)}"


def _section(number: int, row: ReportRow, *, has_room: bool) -> str:
    outcome = row.outcome
    infractions = _elements("li", (each.message for each in outcome.verdict.infractions))
    commands = f"To repeat it alone:{_elements('pre', [row.command])}"
    if row.saved_command and outcome.is_scored and not row.passed:
        commands += (
            f"To repeat it after editing its hazards:{_elements('pre', [row.saved_command])}"
        )
    if row.view_command:
        commands += f"To open its recording:{_elements('pre', [row.view_command])}"
    log = f"<details{' open' * bool(outcome.reason)}><summary>The end of the log</summary>"
    log = f"{log}{_elements('pre', [outcome.log])}</details>" if outcome.log else ""
    replays = "".join(_replays(row)) if has_room else "<p>For its replays, repeat it alone.</p>"
    return (
        f'<h2 id="route-{number}" class="{_css_class(row)}">{_escape(row.name)}, '
        f"{row.metres:.0f} m on "
        f"{_escape(row.town)}: <span>{_escape(row.headline)}</span></h2>\n"
        f"<section>{route_map(row)}\n<div>{speed_chart(row)}<ol>{infractions}</ol>"
        f"{_elements('p', _notes(row))}{commands}{log}</div></section>\n{replays}"
    )


def _notes(row: ReportRow) -> Iterator[str]:
    outcome = row.outcome
    yield from filter(None, [outcome.reason, *outcome.hazards, *row.warnings, *outcome.notes])
    if row.scenarios:
        yield f"Scenarios not run: {', '.join(row.scenarios)}"
    if outcome.pacing and outcome.unrepeatable_because:
        yield f"Another run may differ, as {outcome.unrepeatable_because}."
    if row.recording and outcome.start_stamp:
        yield (
            f"The recording {row.recording} begins at time 0 of this page, where its messages have "
            f"the stamp {outcome.start_stamp:.2f} s."
        )


def _replays(row: ReportRow) -> Iterator[str]:
    pairs = zip(row.outcome.verdict.infractions, row.outcome.replays, strict=False)
    for number, (infraction, data) in enumerate(pairs, 1):
        title = f"{number}. The ego {infraction.summary} after {infraction.seconds:.2f} s"
        if data["moment"] != infraction.seconds:
            title += f", having stopped after {data['moment']:.2f} s"
        yield (
            f'<figure class="replay">{_elements("figcaption", [title])}'
            f'<script type="application/json">{replay.to_json(data)}</script>'
            '<p class="fallback">The replay needs JavaScript. If a CI server blocks it, download '
            "this page.</p></figure>\n"
        )
