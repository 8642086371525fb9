"""Calls about traffic lights, the scenery and debug shapes."""

import logging
from collections.abc import Iterator

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.traffic_light import Colour, TrafficLight
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record, Tag

_SHAPES = [
    ("point", "location", "size"),
    ("line", "begin", "end", "thickness"),
    ("arrow", "line", "arrow_size"),
    ("box", "box", "rotation", "thickness"),
    ("text", "location", "text", "shadow"),
]
_SHAPES += [(f"hud_{kind}", *fields) for kind, *fields in _SHAPES[:4]]
_MOST_HITS = 64

log = logging.getLogger(__name__)


@call
def set_traffic_light_state(sim: Simulation, actor: int, state: int) -> None:
    sim.world.find(TrafficLight, actor).colour = Colour(int(wire.number(state, "a state", 0, 4)))


def _set_time(sim: Simulation, actor: int, colour: Colour, seconds: float) -> None:
    sim.world.find(TrafficLight, actor).phase.times[colour] = wire.number(seconds, "a time", 0)


@call
def set_traffic_light_green_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.GREEN, seconds)


@call
def set_traffic_light_yellow_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.YELLOW, seconds)


@call
def set_traffic_light_red_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.RED, seconds)


@call
def freeze_traffic_light(sim: Simulation, actor: int, frozen: bool) -> None:
    sim.world.find(TrafficLight, actor).group.frozen = bool(frozen)


@call
def freeze_all_traffic_lights(sim: Simulation, frozen: bool) -> None:
    for group in sim.world.lights.groups:
        group.frozen = bool(frozen)


@call
def reset_traffic_light_group(sim: Simulation, actor: int) -> None:
    sim.world.find(TrafficLight, actor).group.reset()


@call
def reset_all_traffic_lights(sim: Simulation) -> None:
    for group in sim.world.lights.groups:
        group.reset()


@call
def get_group_traffic_lights(sim: Simulation, actor: int) -> list[int]:
    """List a junction's lights in the order of their turns."""
    lights = sim.world.find(TrafficLight, actor).group.lights
    return [light.id for light in sorted(lights, key=lambda light: light.signal.controller)]


@call
def get_light_boxes(sim: Simulation, actor: int) -> list[Record]:
    return [sim.world.find(TrafficLight, actor).head().to_wire()]


@call
def query_lights_state(sim: Simulation, client: str) -> Record:
    """There are no street lights."""
    return []


def _objects(sim: Simulation, wanted: int) -> Iterator[tuple[int, Tag, Box]]:
    heads = [(Tag.TRAFFIC_LIGHT, light.head()) for light in sim.world.lights.all]
    for number, (tag, box) in enumerate([*sim.world.map.fixtures, *heads], 1):
        if wanted in (tag, Tag.ANY):
            yield number, tag, box


@call
def get_environment_objects(sim: Simulation, wanted: int) -> list[Record]:
    return [
        [box.pose.to_wire(), box.to_wire(), number, f"{tag.name.title()}_{number}", tag]
        for number, tag, box in _objects(sim, wanted)
    ]


@call
def get_all_level_BBs(sim: Simulation, wanted: int) -> list[Record]:  # noqa: N802
    return [box.to_wire() for _, _, box in _objects(sim, wanted)]


def _hits(sim: Simulation, start: Array, ray: Array, reach: float) -> Iterator[Record]:
    """Yield each surface along a ray, as a point and a tag."""
    sim.world.scene.forget()
    view, direction = sim.world.scene.view(), ray / max(float(np.linalg.norm(ray)), 1e-9)
    gone = 0.0
    for _ in range(_MOST_HITS if ray.any() else 0):
        (facet,), (distance,) = view.cast(start + direction * gone, direction[None])
        gone += float(distance)
        if gone > reach:
            return
        yield [(start + direction * gone).tolist(), int(view.tag[facet])]
        gone += 0.01


@call
def cast_ray(sim: Simulation, start: Record, end: Record) -> list[Record]:
    begin, finish = (np.array(wire.vector(point, "a location")) for point in (start, end))
    return list(_hits(sim, begin, finish - begin, float(np.linalg.norm(finish - begin))))


@call
def project_point(sim: Simulation, start: Record, direction: Record, reach: float) -> Record:
    begin, ray = (
        np.array(wire.vector(start, "a location")),
        np.array(wire.vector(direction, "a direction")),
    )
    hit = next(_hits(sim, begin, ray, wire.number(reach, "search_distance")), None)
    return [hit is not None, hit or [start, 0]]


def _rounded(value: object) -> object:
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value


@call
def draw_debug_shape(sim: Simulation, shape: Record) -> None:
    """Shapes are in no picture, but --verbose logs them."""
    primitive, *style = shape
    index, values = primitive
    kind, *fields = _SHAPES[index]
    named = zip([*fields, "color", "life_time", "persistent"], [*values, *style], strict=False)
    log.info("Debug shape %s: %s", kind, " ".join(f"{k}={_rounded(v)!r}" for k, v in named))
