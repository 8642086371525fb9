"""The simulator's command line."""

import argparse
import asyncio
import logging
import math
import os
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.allocator import reuse_large_buffers
from carla_bridge.common.errors import exit_status
from carla_bridge.common.progress import showing_progress
from carla_bridge.opendrive.names import match_name
from carla_bridge.simulator.compile import compile_simulator
from carla_bridge.simulator.releases import RELEASES

STALL_SECONDS = 2.5
"""The default of --stall. It is longer than the bridge's default time-out."""


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f'must be a number of seconds from 0 up, not "{text}"')


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f'must be a whole number from 0 up, not "{text}"')
    return int(text)


def _point(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        x, y = map(float, text.split(","))
        if math.isfinite(x + y):
            return x, y
    raise argparse.ArgumentTypeError(f'must be two numbers such as 10,-2.5, not "{text}"')


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge simulator", description="A CARLA 0.9.16 server that needs no GPU."
    )
    parser.add_argument("--host", default="127.0.0.1", help="address to bind (default: loopback)")
    parser.add_argument("--port", type=int, default=2000, help="RPC port; 0 picks a free one")
    parser.add_argument(
        "--map",
        type=Path,
        metavar="FILE",
        help="an OpenDRIVE file, or the name of one in --maps (default: a small town)",
    )
    parser.add_argument(
        "--maps", type=Path, metavar="FOLDER", help="OpenDRIVE files that clients can load by name"
    )
    parser.add_argument(
        "--walkers", type=_count, default=0, metavar="N", help="pedestrians on the sidewalks"
    )
    parser.add_argument(
        "--traffic", type=_count, default=0, metavar="N", help="vehicles that drive by themselves"
    )
    parser.add_argument(
        "--wait-at",
        type=_point,
        metavar="X,Y",
        help="start in synchronous mode, keep this position (in CARLA's axes) free of traffic, "
        "and let nothing move until a vehicle gets its first control",
    )
    parser.add_argument("--seed", type=_count, default=0, help="seed of all random numbers")
    parser.add_argument(
        "--like", choices=RELEASES, help="imitate the faults of this CARLA release's Unreal server"
    )
    parser.add_argument(
        "--stall",
        type=_seconds,
        metavar="SECONDS",
        help="with --like, how long the server stalls for a map load, a map's first frame, "
        f"a hero's spawn, a new map tile, or SIGUSR1 (default: {STALL_SECONDS})",
    )
    parser.add_argument(
        "--linger",
        type=_count,
        default=0,
        metavar="SECONDS",
        help="after a signal, how long connected clients may take to finish",
    )
    parser.add_argument(
        "--lazy-renderer",
        action="store_true",
        help="on the first run, start sooner, and pause to compile the renderer when a sensor "
        "first needs it",
    )
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="log debug shapes, and which sensors have subscribers",
    )
    return parser


def _run() -> None:
    parser = _parser()
    options = parser.parse_args()
    if options.stall is not None and not options.like:
        parser.error("--stall needs --like")
    if options.wait_at and options.like:
        parser.error(
            "--wait-at cannot be combined with --like, as Unreal does not wait for a first control"
        )
    logging.basicConfig(
        format="%(message)s", level=logging.INFO if options.verbose else logging.WARNING
    )
    # The matrices are only three wide, so more BLAS threads would only busy-wait on cores that the
    # client needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    reuse_large_buffers()
    with showing_progress(logging.warning, lambda: "Compiling the simulator's loops (once)"):
        compile_simulator(renderer=not options.lazy_renderer)
    from carla_bridge.simulator.maps import town
    from carla_bridge.simulator.maps.library import MapLibrary
    from carla_bridge.simulator.maps.road_map import RoadMap
    from carla_bridge.simulator.server import Engine, serve
    from carla_bridge.simulator.simulation import Simulation
    from carla_bridge.simulator.unreal.engine import UnrealEngine
    from carla_bridge.simulator.unreal.simulation import UnrealSimulation

    maps, first_map = MapLibrary(options.maps), options.map or Path(town.NAME)
    is_name = not options.map or (match_name(str(first_map), maps) and not first_map.is_file())
    road_map = maps.find(str(first_map)) if is_name else RoadMap.from_file(first_map)
    world_options = {
        name: getattr(options, name) for name in ("seed", "traffic", "walkers", "wait_at")
    }
    world_options["maps"] = maps
    if options.like:
        engine: Engine = UnrealEngine(
            UnrealSimulation(road_map, RELEASES[options.like], **world_options),
            STALL_SECONDS if options.stall is None else options.stall,
        )
    else:
        engine = Engine(Simulation(road_map, **world_options))
    asyncio.run(
        serve(engine.simulation, options.host, options.port, linger=options.linger, engine=engine)
    )


def main() -> int:
    """Run the simulator until SIGINT or SIGTERM, and return the exit status."""
    return exit_status(_run)
