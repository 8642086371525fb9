"""The meshes of the actors, each in the actor's own axes.

Only open doors reach outside an actor's bounding box.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from carla_bridge.simulator.catalogue import Model
from carla_bridge.simulator.maps.furniture import STEEL
from carla_bridge.simulator.maps.road_map import POLE_HEIGHT, POLE_RADIUS
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Colour, Material, Mesh, Part
from carla_bridge.simulator.scene.shapes import cuboid, disc, fan, rectangle, solid, walls
from carla_bridge.simulator.wire import Tag

_POSITION, _BEAMS, _BRAKE, _RIGHT_BLINKER, _LEFT_BLINKER, _REVERSE = 1, 6, 8, 16, 32, 64
VISIBLE_LAMPS = 127
BRAKE_LAMPS = _BRAKE
SIDE_DOORS, DOOR_REACH = 4, 0.9

# How far a detail, such as a lamp, stands out from the surface that it is on.
_SURFACE_OFFSET = 0.002
_TYRE, _GLASS, _METAL, _SKIN = (30, 30, 33), (48, 64, 82), (170, 174, 180), (214, 168, 138)
_SHIRTS = [(200, 60, 55), (60, 110, 190), (235, 200, 70), (70, 150, 100), (230, 230, 225)]
_SIGNAL_LAMPS = [(255, 40, 30), (255, 200, 20), (30, 255, 110)]
_HANGING_HEIGHT = 5.2


@lru_cache(maxsize=64)
def prop(box: Box) -> Mesh:
    """Return the mesh of a prop, which is a plain box."""
    return Mesh.of([Part(Material(Tag.DYNAMIC, (226, 128, 48)), cuboid(box.centre, box.extent))])


@lru_cache(maxsize=64)
def walker(box: Box, number: int) -> Mesh:
    """Return the mesh of a standing person. number selects the shirt's colour."""
    x, y, z = box.extent
    return Mesh.of(list(_figure(Tag.PEDESTRIAN, _SHIRTS[number % len(_SHIRTS)], x, y, -z, z)))


def _figure(tag: Tag, shirt: Colour, x: float, y: float, feet: float, top: float) -> Iterator[Part]:
    height = top - feet
    for side in (-1, 1):
        leg = cuboid((0, side * y * 0.42, feet + height * 0.22), (x * 0.5, y * 0.34, height * 0.22))
        yield Part(Material(tag, (52, 60, 84)), leg)
    yield Part(Material(tag, shirt), cuboid((0, 0, feet + height * 0.64), (x, y, height * 0.2)))
    yield Part(
        Material(tag, _SKIN), cuboid((0, 0, feet + height * 0.92), (0.1, 0.1, height * 0.08))
    )


@lru_cache(maxsize=512)
def vehicle(model: Model, colour: Colour, lamps: int, doors: frozenset[int] = frozenset()) -> Mesh:
    """Return the mesh of a vehicle. lamps has the bits of its light state, and doors are open."""
    material = Material(model.tag, colour)
    parts = (
        _two_wheeler(model, material)
        if model.is_two_wheeler
        else _four_wheeler(model, material, lamps)
    )
    return Mesh.of([*parts, *(Part(material, _door(model, door)) for door in sorted(doors))])


def _door(model: Model, door: int) -> Array:
    """Return the triangles of an open door.

    Doors 0 to 5 are front left, front right, rear left, rear right, the bonnet and the boot.
    """
    (x, y, _), beltline = model.extent, model.height * 0.6
    if door >= SIDE_DOORS:
        hinge = x * (0.5 if door == SIDE_DOORS else -0.82)
        return cuboid((hinge, 0, beltline + 0.45), (0.03, y * 0.8, 0.45))
    hinge, outwards = x * (0.4 if door < 2 else -0.1), y + DOOR_REACH / 2
    return cuboid((hinge, outwards if door % 2 else -outwards, 0.8), (0.04, DOOR_REACH / 2, 0.5))


@lru_cache(maxsize=64)
def scaled(mesh: Mesh, scale: float) -> Mesh:
    """Return a scaled copy of a mesh."""
    return replace(mesh, triangles=mesh.triangles * scale, spheres=mesh.spheres * scale)


def _two_wheeler(model: Model, material: Material) -> Iterator[Part]:
    radius, half = model.wheel_radius, 0.14 if model.base_type == "motorcycle" else 0.04
    for end in (-1, 1):
        wheel = disc((end * (model.length / 2 - radius), 0, radius), radius, half / 2)
        yield Part(Material(model.tag, _TYRE), wheel)
    yield Part(material, cuboid((0, 0, 0.7), (model.wheelbase / 2, half, 0.14)))
    yield Part(material, cuboid((model.wheelbase / 2 - 0.1, 0, 1.0), (0.03, model.width / 2, 0.03)))
    yield from _figure(Tag.RIDER, _SHIRTS[1], 0.16, 0.24, 0.3, model.height)


def _four_wheeler(model: Model, material: Material, lamps: int) -> Iterator[Part]:
    """Yield the parts of a four-wheeled vehicle.

    Seen from above, the lower body fills the bounding box, from the sills to above half height.
    """
    x, y, _ = model.extent
    beltline, roof, radius = model.height * 0.6, model.height - 0.05, model.wheel_radius
    yield Part(material, solid(rectangle(-x, x, y, 0.2), rectangle(-x, x, y, beltline)))
    base, top = (
        ((-0.8, 0.48), (-0.52, 0.16)) if model.base_type == "car" else ((-1, 0.95), (-1, 0.8))
    )
    lower = rectangle(base[0] * x, base[1] * x, y * 0.96, beltline)
    upper = rectangle(top[0] * x, top[1] * x, y * 0.8, roof)
    yield Part(Material(model.tag, _GLASS), walls(lower, upper))
    yield Part(material, solid(upper, upper + np.array([0, 0, 0.05])))
    if model.base_type in ("van", "truck"):
        load = (rectangle(-x, 0.35 * x, y, z) for z in (beltline, model.height + _SURFACE_OFFSET))
        yield Part(material, solid(*load) - (_SURFACE_OFFSET, 0, 0))
    for side in (-1, 1):
        for axle in (-model.wheelbase / 2, model.wheelbase / 2):
            hub = (axle, side * (y - 0.12), radius)
            yield Part(Material(model.tag, _TYRE), disc(hub, radius, 0.12 + _SURFACE_OFFSET, 10))
            cap = disc(hub, radius * 0.55, 0.12 + 2 * _SURFACE_OFFSET, 6)[12:]
            yield Part(Material(model.tag, _METAL), cap)
        yield from _lamps(model, lamps, side, beltline - 0.16)
    for end in (-1, 1):
        yield _panel(Material(model.tag, _TYRE), end * (x + _SURFACE_OFFSET), 0, 0.3, y, 0.1)


def _lamps(model: Model, lamps: int, side: int, z: float) -> Iterator[Part]:
    x, y = model.length / 2 + _SURFACE_OFFSET, side * model.width / 2
    tail = (
        (255, 40, 30) if lamps & _BRAKE else (200, 20, 20) if lamps & _POSITION else (130, 22, 24)
    )
    head = (255, 252, 225) if lamps & _BEAMS else (205, 210, 215)
    yield _panel(
        Material(model.tag, head, bool(lamps & _BEAMS)), x, y * 0.65, z, abs(y) * 0.2, 0.07
    )
    yield _panel(
        Material(model.tag, tail, bool(lamps & (_BRAKE | _POSITION))),
        -x,
        y * 0.65,
        z,
        abs(y) * 0.2,
        0.07,
    )
    if lamps & _REVERSE:
        yield _panel(
            Material(model.tag, (255, 255, 255), True), -x, y * 0.35, z, abs(y) * 0.07, 0.07
        )
    if lamps & (_RIGHT_BLINKER if side > 0 else _LEFT_BLINKER):
        for end in (-x, x):
            yield _panel(
                Material(model.tag, (255, 170, 20), True), end, y * 0.93, z, abs(y) * 0.07, 0.07
            )


def _panel(
    material: Material, x: float, y: float, z: float, half_width: float, half_height: float
) -> Part:
    """Return a rectangle on the front or the back of a vehicle."""
    corners = rectangle(y - half_width, y + half_width, half_height, x)[:, [2, 0, 1]] + (0, 0, z)
    return Part(material, fan(corners if x > 0 else corners[::-1]))


def signal_head(hangs: bool) -> Box:
    """Return the box of a traffic light's lamp housing, in the light's own axes."""
    return Box((0.0, 0.0, (_HANGING_HEIGHT if hangs else POLE_HEIGHT) + 0.65), (0.26, 0.15, 0.65))


@lru_cache(maxsize=16)
def traffic_light(hangs: bool, state: int) -> Mesh:
    """Return the mesh of a traffic light whose lamps face along y."""
    head = signal_head(hangs)
    parts = [Part(Material(Tag.TRAFFIC_LIGHT, (34, 36, 38)), cuboid(head.centre, head.extent))]
    for number, (red, green, blue) in enumerate(_SIGNAL_LAMPS):
        lit = number == state
        material = Material(
            Tag.TRAFFIC_LIGHT, (red, green, blue) if lit else (red // 5, green // 5, blue // 5), lit
        )
        parts.append(
            Part(
                material,
                disc((0, 0.15, head.centre[2] + 0.41 * (1 - number)), 0.18, _SURFACE_OFFSET, 10)[
                    -8:
                ],
            )
        )
    if not hangs:
        pole = cuboid((0, 0, POLE_HEIGHT / 2), (POLE_RADIUS, POLE_RADIUS, POLE_HEIGHT / 2))
        parts.append(Part(STEEL, pole))
    return Mesh.of(parts)
