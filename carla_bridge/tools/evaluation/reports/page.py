"""Creates report.html, a single file without scripts or external resources."""

import html
from collections.abc import Iterable, Sequence

from carla_bridge.tools.evaluation.reports.drawings import route_map, speed_chart
from carla_bridge.tools.evaluation.reports.row import ReportRow, printable
from carla_bridge.tools.evaluation.reports.table import HEADINGS, cells, summary

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d232b; max-width: 62rem; margin: 1.5rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin: 2rem 0 .6rem } a { color: inherit }
table { border-collapse: collapse; width: 100% }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #dde1e6; text-align: right }
tr > :nth-child(-n+2) { text-align: left } tr > :nth-child(n+2) { white-space: nowrap }
.passed > :nth-child(2), h2.passed span { color: #14733a; font-weight: 600 }
.failed > :nth-child(2), h2.failed span { color: #b3261e; font-weight: 600 }
section { display: grid; grid-template-columns: repeat(auto-fit, minmax(18rem, 1fr)); gap: 1.2rem }
pre { background: #f3f4f6; padding: .6rem; white-space: pre-wrap; font-size: 13px; margin: .3rem 0 }
.map { background: #f1f5ee; max-height: 26rem; justify-self: center }
polyline { fill: none; stroke-linejoin: round } .road { stroke: #c4c8ce } .grid { stroke: #dde1e6 }
.route, .track { vector-effect: non-scaling-stroke } .route { stroke: #f2b63c; stroke-width: 7 }
.track { stroke: #1456b8; stroke-width: 2 } text { font-size: 12px; text-anchor: middle }
.unit { text-anchor: start } .infraction { fill: #b3261e } .end { fill: #1d232b }
g text { fill: #fff; font-weight: 600 }
</style>"""


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_escape(text)}</{tag}>" for text in texts)


def page(rows: Sequence[ReportRow]) -> str:
    """Return the text of report.html."""
    lines = "".join(
        f'<tr class="{_css_class(row)}"><td><a href="#route-{number}">{_escape(row.name)}</a></td>'
        f"{_elements('td', cells(row)[1:])}</tr>\n"
        for number, row in enumerate(rows)
    )
    return (
        f"{_HEAD}<title>{summary(rows)}</title></head><body>\n<h1>{summary(rows)}</h1>\n"
        f"<table><tr>{_elements('th', HEADINGS)}</tr>\n{lines}</table>\n"
        "<p>On each map, the route from A to B is yellow and the drive is blue.</p>\n"
        f"{''.join(map(_section, range(len(rows)), rows))}</body></html>\n"
    )


def _css_class(row: ReportRow) -> str:
    return "passed" if row.passed else "failed"


def _section(number: int, row: ReportRow) -> str:
    outcome = row.outcome
    notes = [*filter(None, [outcome.reason]), *outcome.hazards]
    infractions = _elements("li", (each.message for each in outcome.verdict.infractions))
    if row.scenarios:
        notes.append(f"Scenarios not run: {', '.join(row.scenarios)}")
    log = f"<details{' open' * bool(outcome.reason)}><summary>The end of the log</summary>"
    log = f"{log}{_elements('pre', [outcome.log])}</details>" if outcome.log else ""
    return (
        f'<h2 id="route-{number}" class="{_css_class(row)}">{_escape(row.name)}, '
        f"{row.metres:.0f} m on "
        f"{_escape(row.town)}: <span>{outcome.status}</span></h2>\n<section>{route_map(row)}\n"
        f"<div>{speed_chart(row)}<ol>{infractions}</ol>{_elements('p', notes)}"
        f"To repeat it alone:{_elements('pre', [row.command])}{log}</div></section>\n"
    )
