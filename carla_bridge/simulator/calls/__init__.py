"""The RPC handlers, each with the name by which CARLA's client calls it.

Importing a module registers its handlers, which is why they are all imported here.
"""

from carla_bridge.simulator.calls import (  # noqa: F401
    actors,
    batch,
    debug,
    episode,
    lights,
    no_ops,
    scenery,
    traffic_managers,
    vehicles,
)
from carla_bridge.simulator.calls.table import answer

__all__ = ["answer"]
