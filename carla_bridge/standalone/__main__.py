"""Runs the carla-bridge command."""

import sys

from carla_bridge.standalone.cli import main

sys.exit(main())
