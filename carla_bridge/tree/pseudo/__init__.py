"""Pseudo sensors: topics that exist only in the bridge, spawned and destroyed like sensors."""

from carla_bridge.tree.base import Parent
from carla_bridge.tree.pseudo.base import Pseudo, provide
from carla_bridge.tree.pseudo.motion import Odometry, Speedometer, Tf

__all__ = ["EGO_DEFAULTS", "PSEUDO_TYPES", "WORLD_DEFAULTS", "Pseudo", "add_defaults", "provide"]

PSEUDO_TYPES: dict[str, type[Pseudo]] = {
    "sensor.pseudo.odom": Odometry,
    "sensor.pseudo.speedometer": Speedometer,
    "sensor.pseudo.tf": Tf,
}

WORLD_DEFAULTS: dict[str, type[Pseudo]] = {}
EGO_DEFAULTS: dict[str, type[Pseudo]] = {"tf": Tf, "odometry": Odometry, "speedometer": Speedometer}


def add_defaults(parent: Parent, defaults: dict[str, type[Pseudo]]) -> None:
    """Give a parent the pseudo sensors that exist without being asked for."""
    for name, kind in defaults.items():
        provide(parent, kind, name)
