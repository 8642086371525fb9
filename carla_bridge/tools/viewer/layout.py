"""Arranges the viewer's panels: the 3D view, the cameras, the plots and the events."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import rerun.blueprint as rrb

WORLD, CAMERAS, PLOTS, EVENTS = "/world", "/cameras", "/plots", "/events"
TIMELINE = "simulated_time"
SPEED, PEDALS, STEERING = "Speed (m/s)", "Pedals", "Steering"
MAX_CAMERAS_AT_ONCE = 6


@dataclass
class Panels:
    """The panels that the topics call for. Each dict maps an entity's path to a panel's title."""

    egos: dict[str, str] = field(default_factory=dict)
    cameras: dict[str, str] = field(default_factory=dict)
    plots: dict[str, str] = field(default_factory=dict)
    has_events: bool = False

    def copy(self) -> "Panels":
        """Return a copy that later changes do not affect."""
        return copy.deepcopy(self)


def blueprint(panels: Panels) -> Any:
    """Return the layout, with the scene beside the cameras, and the plots and events below."""
    scenes = [*(_following(*ego) for ego in sorted(panels.egos.items())), _scene(WORLD, "Map")]
    top = [rrb.Tabs(*scenes, active_tab=0), *_cameras(panels.cameras)]
    bottom = _plots(panels.plots)
    rows = [rrb.Horizontal(*top, column_shares=[3, 2][: len(top)])]
    rows += [rrb.Horizontal(*bottom)] if bottom else []
    rows += [_events()] if panels.has_events else []
    return rrb.Blueprint(
        rrb.Vertical(*rows, row_shares=[12, 4, 3.5][: len(rows)]),
        rrb.BlueprintPanel(state="collapsed"),
        rrb.SelectionPanel(state="collapsed"),
        rrb.TimePanel(state="collapsed", timeline=TIMELINE),
        auto_views=False,
    )


def _scene(origin: str, title: str, **options: Any) -> Any:
    return rrb.Spatial3DView(
        origin=origin,
        name=title,
        contents=f"{WORLD}/**",
        background=(14, 17, 23),
        line_grid=False,
        **options,
    )


def _following(ego: str, title: str) -> Any:
    """Return a view whose origin is an ego, so that it moves and turns with it."""
    eye = rrb.EyeControls3D(position=(-20, 0, 13), look_target=(8, 0, 0), eye_up=(0, 0, 1))
    return _scene(ego, title, eye_controls=eye)


def _cameras(cameras: dict[str, str]) -> list[Any]:
    views = [rrb.Spatial2DView(origin=path, name=title) for path, title in sorted(cameras.items())]
    grids = [
        rrb.Grid(
            *views[first : first + MAX_CAMERAS_AT_ONCE],
            grid_columns=1 if len(views) <= MAX_CAMERAS_AT_ONCE // 2 else 2,
            name=f"Cameras from {first + 1}",
        )
        for first in range(0, len(views), MAX_CAMERAS_AT_ONCE)
    ]
    return _as_one(grids)


def _plots(plots: dict[str, str]) -> list[Any]:
    """Return the vehicle's plots side by side, and then all others as the tabs of one panel."""
    views = {
        title: rrb.TimeSeriesView(origin=path, name=title, plot_legend=rrb.Corner2D.LeftTop)
        for path, title in sorted(plots.items())
    }
    own = [views.pop(title) for title in (SPEED, PEDALS, STEERING) if title in views]
    return [*own, *_as_one(views.values())]


def _events() -> Any:
    columns = [rrb.encodings.TextLogColumn(kind) for kind in ("Body", "EntityPath")]
    return rrb.TextLogView(
        origin=EVENTS, name="Events", columns=rrb.TextLogColumns(text_log_columns=columns)
    )


def _as_one(views: Iterable[Any]) -> list[Any]:
    views = list(views)
    return [rrb.Tabs(*views, active_tab=0)] if len(views) > 1 else views
