"""The simulator's command line."""

import argparse
import asyncio
from pathlib import Path

from carla_bridge.errors import exit_status, optional_module


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge simulator", description="A CARLA 0.9.16 server that needs no GPU."
    )
    parser.add_argument("--host", default="127.0.0.1", help="address to bind (default: loopback)")
    parser.add_argument("--port", type=int, default=2000, help="RPC port; 0 picks a free one")
    parser.add_argument("--map", type=Path, metavar="FILE", help="an OpenDRIVE file")
    parser.add_argument("--seed", type=int, default=0, help="seed of everything random")
    return parser


def _run() -> None:
    options = _parser().parse_args()
    for package in ("carla", "embreex", "msgpack"):
        optional_module(package, package=package, purpose="The embedded simulator")
    from carla_bridge.simulator.roads import RoadMap
    from carla_bridge.simulator.server import serve
    from carla_bridge.simulator.simulation import Simulation

    road_map = RoadMap.from_file(options.map) if options.map else RoadMap.default()
    asyncio.run(serve(Simulation(road_map, seed=options.seed), options.host, options.port))


def main() -> int:
    """Serve until SIGINT or SIGTERM."""
    return exit_status(_run)
