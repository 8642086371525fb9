"""Importing this module loads the whole simulator, for the processes that are forked afterwards."""

from carla_bridge.simulator.compile import compile_simulator

compile_simulator()
