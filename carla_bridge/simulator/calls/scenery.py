"""RPCs that query the scenery: environment objects and ray casts."""

import math
from collections.abc import Iterator

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.pose import Array, Pose, as_vector
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record, Tag

_MAX_HITS = 64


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
    """Yield the point and the semantic tag of each surface that a ray hits, nearest first."""
    sim.world.scene.invalidate()
    view, direction = sim.world.scene.view(), ray / max(float(np.linalg.norm(ray)), 1e-9)
    x, y, z = as_vector(direction)
    travelled, (pitch, yaw) = 0.0, np.degrees([math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    for _ in range(_MAX_HITS if ray.any() else 0):
        pose = Pose(as_vector(start + direction * travelled), (pitch, yaw, 0.0))
        _, (facet,), (distance,) = view.scan(pose, np.zeros(1), np.zeros((1, 1)), reach - travelled)
        travelled += float(distance)
        if travelled > reach:
            return
        yield [(start + direction * travelled).tolist(), int(view.tag[facet])]
        travelled += 0.01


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
