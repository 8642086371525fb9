"""Runs the bridge."""

from carla_bridge.node import main

main()
