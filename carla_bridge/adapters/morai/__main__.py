"""Runs the bridge with MORAI's interface."""

from carla_bridge.adapters.morai.node import main

if __name__ == "__main__":
    main()
