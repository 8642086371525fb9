"""Runs the bridge for "python -m carla_bridge.node"."""

from carla_bridge.node import main

main()
