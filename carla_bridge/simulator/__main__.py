"""Runs the embedded simulator."""

import sys

from carla_bridge.simulator.cli import main

sys.exit(main())
