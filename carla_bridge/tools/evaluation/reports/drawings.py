"""Draws a route on its map, and a chart of speed over time, as inline SVG."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from carla_bridge.opendrive.route import Array
from carla_bridge.tools.evaluation.replay import thinned
from carla_bridge.tools.evaluation.reports.row import ReportRow

MARGIN = 35.0
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _TOP = 480, 220, 40, 30, 24


def bounds(points: Sequence[Sequence[float]]) -> tuple[Array, Array]:
    """Return the lower left and upper right corners of a square around a route, with a margin."""
    flat = np.array(points)[:, :2]
    middle, half = (
        (flat.min(axis=0) + flat.max(axis=0)) / 2,
        np.ptp(flat, axis=0).max() / 2 + MARGIN,
    )
    return middle - half, middle + half


def _svg(css_class: str, label: str, box: str, parts: Iterable[str]) -> str:
    attributes = f'class="{css_class}" role="img" aria-label="{label}" viewBox="{box}"'
    return f"<svg {attributes}>{''.join(parts)}</svg>"


def _line(points: Iterable[Sequence[float]], attributes: str) -> str:
    return f'<polyline {attributes} points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in points)}"/>'


def _path(points: Sequence[Sequence[float]], map_size: float) -> str:
    """Return a line as SVG path data, with only the detail that shows on a map of that size."""
    line = thinned(np.array(points)[:, :2] * (1, -1), map_size / 100)
    return "M" + " ".join(f"{value:.{int(map_size < 500)}f}" for value in line.ravel().tolist())


def _marker(x: float, y: float, radius: float, text: object, css_class: str = "infraction") -> str:
    return (
        f'<g class="{css_class}" transform="translate({x:.1f} {y:.1f}) scale({radius / 10:.3f})">'
        f'<circle r="10"/><text y="4.5">{text}</text></g>'
    )


def route_map(row: ReportRow) -> str:
    """Return the SVG of a route on its map.

    North is up, and each infraction is marked with its number in the report's list.
    """
    (left, bottom), (right, top) = bounds(row.points)
    size, outcome = right - left, row.outcome
    roads: dict[float, list[str]] = {}
    for width, points in outcome.roads:
        roads.setdefault(width, []).append(_path(points, size))
    parts = [
        f'<path class="road" stroke-width="{width + 0.3:.1f}" d="{"".join(paths)}"/>'
        for width, paths in roads.items()
    ]
    parts.append(f'<path class="route" d="{_path(row.points, size)}"/>')
    if outcome.track:
        parts.append(f'<path class="track" d="{_path([it[1:3] for it in outcome.track], size)}"/>')
    for (x, y, _), letter in ((row.points[0], "A"), (row.points[-1], "B")):
        parts.append(_marker(x, -y, size / 40, letter, "end"))
    for number, each in enumerate(outcome.verdict.infractions, 1):
        parts.append(_marker(each.place[0], -each.place[1], size / 40, number))
    box = f"{left:.1f} {-top:.1f} {size:.1f} {top - bottom:.1f}"
    return _svg("map", "The route on its map", box, parts)


def _ticks(maximum: float) -> Array:
    """Return round values for an axis, from 0 to at least maximum."""
    power = 10 ** math.floor(math.log10(maximum / 5))
    step = next(each * power for each in (1, 2, 5, 10) if maximum / (each * power) <= 7)
    return np.arange(math.ceil(maximum / step) + 1, dtype=float) * float(step)


def speed_chart(row: ReportRow) -> str:
    """Return the SVG of speed over time, or an empty string if the drive never began."""
    if not row.outcome.track:
        return ""
    seconds, _, _, speeds = np.abs(row.outcome.track).T
    times, levels = _ticks(max(seconds[-1], 1)), _ticks(max(speeds.max(), 1))

    def to_pixels(time: float, speed: float) -> tuple[float, float]:
        x = _LEFT + (_WIDTH - _LEFT - 20) * time / times[-1]
        return x, _HEIGHT - _BOTTOM - (_HEIGHT - _BOTTOM - _TOP) * speed / levels[-1]

    parts = ['<text class="unit" x="4" y="12">Speed in m/s over simulated seconds</text>']
    for level in levels:
        parts.append(_line([to_pixels(0, level), to_pixels(times[-1], level)], 'class="grid"'))
        parts.append(
            f'<text x="{_LEFT - 16}" y="{to_pixels(0, level)[1] + 4:.1f}">{level:g}</text>'
        )
    parts += [
        f'<text x="{to_pixels(time, 0)[0]:.1f}" y="{_HEIGHT - 10}">{time:g}</text>'
        for time in times
    ]
    curve = thinned(np.array(list(map(to_pixels, seconds, speeds))), 2.0)
    parts.append(_line(curve.tolist(), 'class="track"'))
    for number, each in enumerate(row.outcome.verdict.infractions, 1):
        parts.append(
            _marker(
                *to_pixels(each.seconds, float(np.interp(each.seconds, seconds, speeds))), 9, number
            )
        )
    return _svg("chart", "Speed over time", f"0 0 {_WIDTH} {_HEIGHT}", parts)
