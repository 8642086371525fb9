"""The actors of CARLA's static.* blueprints: props, meshes and friction triggers."""

import logging
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from carla_bridge.simulator.actors import meshes
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.body import STEP_HEIGHT, Body
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.blueprints import parse_colour
from carla_bridge.simulator.catalogue import VEHICLES
from carla_bridge.simulator.pose import GRAVITY, ZERO, Motion, Pose, as_vector
from carla_bridge.simulator.props import PROPS, blueprint_of_mesh
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh
from carla_bridge.simulator.wire import Tag, Vector

_CUBE = (0.5, 0.5, 0.5)
_SLIDING_DECELERATION = 0.6 * GRAVITY

log = logging.getLogger(__name__)


class Prop(Body):
    """A prop, modelled as an exact box with its origin at the bottom.

    It cannot be pushed. A flat prop does not collide, so vehicles drive over it.
    """

    tag = Tag.DYNAMIC
    needs_room = False

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        extent = self._extent()
        self.box = Box((0.0, 0.0, extent[2]), extent)
        self.collides = self.can_collide = 2 * extent[2] > STEP_HEIGHT

    def _extent(self) -> Vector:
        return PROPS[self.type_id][1]

    def mesh(self) -> Mesh:
        """Return the box."""
        return meshes.prop(self.box)


class MeshProp(Prop):
    """A static.prop.mesh: the parked vehicle or the prop that its mesh_path names.

    If it has a mass, it falls and slides.
    """

    def _extent(self) -> Vector:
        path, self._scale = self.attributes["mesh_path"], self.number("scale", 0.001, 1000)
        self.mass = self.number("mass", high=1e6) if self.number("mass") > 0 else math.inf
        type_id = blueprint_of_mesh(path) or ""
        self._model = VEHICLES.get(type_id)
        if self._model:
            self.tag, extent = self._model.tag, self._model.extent
        else:
            extent = PROPS[type_id][1] if type_id else _cube_for(path)
        return as_vector(np.multiply(extent, self._scale))

    def mesh(self) -> Mesh:
        """Return the parked vehicle's mesh, or a box for any other asset."""
        if not self._model:
            return super().mesh()
        return meshes.scaled(
            meshes.vehicle(self._model, parse_colour(self._model.colour), 0), self._scale
        )

    def move(self, ground: Mesh, step: float) -> None:
        """Fall, or slide to a halt."""
        if self.grounded and self.motion.velocity == ZERO:
            return
        before = self.local.xyz[2]
        self.move_in_air(step)
        height, (x, y, _) = self.height_over(ground, 0.0, before), self.motion.velocity
        self.grounded = height <= 0
        if self.grounded:
            kept = max(0.0, 1 - _SLIDING_DECELERATION * step / (math.hypot(x, y) + 1e-9))
            self.local = self.local.shifted((0.0, 0.0, -height))
            self.motion = Motion((x * kept, y * kept, 0.0))


@lru_cache(maxsize=256)
def _cube_for(path: str) -> Vector:
    log.warning("static.prop.mesh: there is no asset %.200r here, so it is a cube of 1 m", path)
    return _CUBE


class FrictionTrigger(Actor):
    """A volume that overrides the friction of all tyres in it.

    Its extent attributes are in centimetres.
    """

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.friction = self.number("friction", 0, 100)
        x, y, z = (self.number(f"extent_{axis}", 0) / 100 for axis in "xyz")
        self.box = Box(ZERO, (x, y, z))


def apply_friction(triggers: Sequence[FrictionTrigger], vehicles: Iterable[Vehicle]) -> None:
    """Give each vehicle the friction of the newest trigger that it touches, or else its own."""
    volumes = [(Box(it.pose.xyz, it.box.extent, it.pose.angles[1]), it) for it in triggers[::-1]]
    for vehicle in vehicles:
        box = vehicle.world_box()
        vehicle.set_surface(next((it.friction for at, it in volumes if box.overlap(at)), None))
