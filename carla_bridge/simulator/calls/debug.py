"""The RPC that draws debug shapes."""

import logging

from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record

_SHAPES = [
    ("point", "location", "size"),
    ("line", "begin", "end", "thickness"),
    ("arrow", "line", "arrow_size"),
    ("box", "box", "rotation", "thickness"),
    ("text", "location", "text", "shadow"),
]
_SHAPES += [(f"hud_{shape_type}", *fields) for shape_type, *fields in _SHAPES[:4]]

log = logging.getLogger(__name__)


def _rounded(value: object) -> object:
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value


@call
def draw_debug_shape(sim: Simulation, shape: Record) -> None:
    """Log a debug shape, which --verbose shows. Shapes do not appear in any image."""
    primitive, *style = shape
    index, values = primitive
    shape_type, *fields = _SHAPES[index]
    named = zip([*fields, "color", "life_time", "persistent"], [*values, *style], strict=False)
    log.info("Debug shape %s: %s", shape_type, " ".join(f"{k}={_rounded(v)!r}" for k, v in named))
