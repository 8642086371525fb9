"""The remote procedures, each named as the client calls it."""

from carla_bridge.simulator.calls import actors, batch, episode, scenery, vehicles
from carla_bridge.simulator.calls.table import answer, call

__all__ = ["actors", "answer", "batch", "call", "episode", "scenery", "vehicles"]
