"""The remote procedures, each named as the client calls it. Importing a module serves its own."""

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
