"""Draws a bar chart of each program's frame rate as a fraction of the relay's."""

from collections.abc import Mapping

_COLOURS = {"bridge": "#1f77b4", "peer": "#d62728"}
_LEFT, _SCALE, _ROW = 150, 400, 20


def chart(shares: Mapping[str, Mapping[str, float]]) -> str:
    """Return an SVG document, given the fractions by rig name and program name."""
    shapes, y = [], 34
    for rig, programs in shares.items():
        for name, share in programs.items():
            width, digits = max(1.0, share * _SCALE), 2 if share >= 0.1 else 3
            shapes += [
                f'<text x="{_LEFT - 8}" y="{y + 13}" text-anchor="end">{rig}: {name}</text>',
                f'<path d="M{_LEFT} {y}h{width:.0f}v16H{_LEFT}z" fill="{_COLOURS[name]}"/>',
                f'<text x="{_LEFT + width + 6:.0f}" y="{y + 13}">{share:.{digits}f}</text>',
            ]
            y += _ROW
        y += _ROW // 2
    limit = _LEFT + _SCALE
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{y}" '
            'font-family="sans-serif" font-size="13">',
            '<rect width="100%" height="100%" fill="white"/>',
            f'<path d="M{limit} 24V{y}" stroke="gray" stroke-dasharray="4"/>',
            f'<text x="{limit}" y="18" text-anchor="middle">the relay\'s rate</text>',
            *shapes,
            "</svg>\n",
        ]
    )
