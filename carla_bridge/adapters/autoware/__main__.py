"""Runs the bridge with Autoware's interface."""

from carla_bridge.adapters.autoware.node import main

if __name__ == "__main__":
    main()
