"""What the process that forks the tests' programs has loaded. Only forked.py imports this.

A map takes longer to prepare than most tests take to run. So each map is prepared by the real code
once in a test run, and later simulators load that result.
"""

import gc
import importlib
import logging
import os
import pickle
import sys
from pathlib import Path

import carla
import numpy as np

from carla_bridge.common.cache import digest
from carla_bridge.outbox import transport
from carla_bridge.simulator.compile import compile_simulator
from carla_bridge.simulator.maps.road_map import RoadMap
from support.forked import MAPS_VARIABLE

MODULES = """simulator.cli node.bridge_node adapters.sim_services.adapter tools.driving.controller
    tools.ros_commands.topic tools.cli.check_routes tools.evaluation.runner.planning"""

_prepare_map = RoadMap.__init__


def _prepare_map_once(self, name, opendrive):
    file = Path(os.environ[MAPS_VARIABLE], digest(name, opendrive, np.__version__))
    if file.exists():
        vars(self).update(pickle.loads(file.read_bytes()))
        self.parsed = carla.Map(name, self.opendrive)
        return
    warnings, handler = [], logging.Handler()
    handler.emit = lambda record: warnings.append(record.getMessage())
    logging.root.addHandler(handler)
    try:
        _prepare_map(self, name, opendrive)
    finally:
        logging.root.removeHandler(handler)
    if all(line.startswith("Preparing the map") for line in warnings):  # Tests look for the others.
        partial = file.with_name(str(os.getpid()))
        partial.write_bytes(pickle.dumps({**vars(self), "parsed": None}))
        partial.replace(file)


sys.dont_write_bytecode = False
RoadMap.__init__ = _prepare_map_once
transport.SEGMENT_BYTES = 32 << 20  # Clearing the usual size takes a quarter of a bridge's start.
sys.setrecursionlimit(20_000)  # Pickling follows the links from lane to lane.
for module in MODULES.split():
    importlib.import_module(f"carla_bridge.{module}")
compile_simulator()
gc.freeze()
