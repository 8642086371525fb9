"""Runs the translator."""

import sys

from carla_bridge.translation.cli import main

if __name__ == "__main__":
    sys.exit(main())
