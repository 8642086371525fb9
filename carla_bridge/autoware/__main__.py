"""Runs the bridge with Autoware's interface."""

from carla_bridge.autoware.node import main

main()
