"""Runs the bridge with MORAI's interface."""

from carla_bridge.morai.node import main

main()
