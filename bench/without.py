"""Runs the bridge with one fast path switched off, which the first argument names."""

import sys

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.node import main

if __name__ == "__main__":
    FastPath.by_name[sys.argv.pop(1)].switch_off("it is being measured")
    main()
