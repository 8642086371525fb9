"""The embedded simulator, which answers nothing while it loads a map, until the file go exists."""

import sys
from pathlib import Path

from carla_bridge.simulator import cli
from carla_bridge.simulator.simulation import Simulation
from support.waiting import wait_until


def load(simulation, road_map):
    print("loading", flush=True)
    wait_until(Path("go").exists, "the file go")
    usual_load(simulation, road_map)


if __name__ == "__main__":
    usual_load, Simulation.load = Simulation.load, load
    sys.exit(cli.main())
