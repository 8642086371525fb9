"""The public names with which another package declares the parameters of its interface."""

from carla_bridge import deprecated
from carla_bridge.common.parameters import Parameters, number, parameter

__all__ = ["Parameters", "number", "parameter"]


deprecated.forward_old_names(__name__)
