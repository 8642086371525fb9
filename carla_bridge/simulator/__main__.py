"""Runs the embedded simulator."""

import sys

from carla_bridge.simulator.cli import main

if __name__ == "__main__":
    sys.exit(main())
