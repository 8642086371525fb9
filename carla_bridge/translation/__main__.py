"""Runs the translator."""

import sys

from carla_bridge.translation.cli import main

sys.exit(main())
