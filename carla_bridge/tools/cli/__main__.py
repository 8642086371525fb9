"""Runs the carla-bridge command."""

import sys

from carla_bridge.tools.cli.main import main

sys.exit(main())
