"""The command ./run bench, which runs the benchmarks and prints the results as Markdown."""

import argparse
import os
import platform
import shlex
import signal
import sys
from contextlib import nullcontext
from pathlib import Path
from statistics import geometric_mean

import rclpy

from bench import compare, evaluation, fast_paths, latency, services, simulator, translation
from bench.chart import chart
from bench.properties import PropertyBenchmarks
from bench.rigs import RIGS
from bench.subscriber import FrameSubscriber
from bench.trial import BARE, RELAY, bridge
from carla_bridge.common.errors import UserError, exit_status, suggestion
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.outbox import transport
from carla_bridge.tools.ros_domains import free_domain, keep_discovery_local

PROPERTIES = ("scaling", "unsubscribed", "stall", "memory", "real_time_factor")
OLD_PART_NAMES = {"unread": "unsubscribed", "pace": "real_time_factor"}
PARTS = (
    *RIGS,
    "latency",
    *PROPERTIES,
    "fast_paths",
    "gateway",
    "services",
    "simulator",
    "evaluate",
    "translation",
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge bench", description="Measure the bridge beside a minimal relay."
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all of them)"
    )
    parser.add_argument(
        "--rounds", type=int, default=5, help="number of rounds, each with fresh processes"
    )
    parser.add_argument(
        "--seconds", type=float, default=3.0, help="wall seconds to measure each program in a round"
    )
    parser.add_argument(
        "--peer",
        metavar="COMMAND",
        help="another bridge's command; {port} is the server's port and {objects} a spawn file",
    )
    parser.add_argument(
        "--baseline",
        type=Path,
        metavar="FOLDER",
        help="a checkout of another commit, to measure too",
    )
    parser.add_argument(
        "--default-transport",
        "--plain-reader",
        action="store_true",
        help="use ROS's default transport settings in the subscriber",
    )
    parser.add_argument(
        "--chart", type=Path, metavar="FILE.svg", help="draw each rate as a fraction of the relay's"
    )
    parser.add_argument(
        "--maps",
        type=Path,
        default=Path("../shared/samples/maps"),
        metavar="FOLDER",
        help="a folder with CARLA's Town01.xodr and Town04.xodr, which the part simulator needs",
    )
    return parser


def _measure(options: argparse.Namespace) -> None:
    parts = options.parts or PARTS
    commands = {"relay": RELAY, "bridge": bridge()}
    simulators: dict[str, tuple[str, ...]] = {"simulator": simulator.COMMAND}
    evaluators: dict[str, tuple[str, ...]] = {"evaluate": evaluation.COMMAND}
    if options.baseline:
        in_baseline = ("env", f"--chdir={options.baseline}")  # Python imports from there first.
        commands["baseline"], simulators["baseline"] = (
            (*in_baseline, *bridge()),
            (*in_baseline, *simulator.COMMAND),
        )
        evaluators["baseline"] = (*in_baseline, *evaluation.COMMAND)
    if options.peer:
        commands["peer"] = tuple(shlex.split(options.peer))
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {loaded_middleware()[0]}\n")
    shares: dict[str, dict[str, float]] = {}
    for name in (name for name in RIGS if name in parts):
        programs = {who: (RIGS[name], command) for who, command in commands.items()}
        if RIGS[name].image_delay:
            programs["bare"] = (RIGS[name], BARE)
        results = compare.alternate(programs, options.rounds, options.seconds)
        print(
            *([] if shares else compare.HEADING), *compare.rows(name, results), sep="\n", flush=True
        )
        shares[name] = {
            who: geometric_mean(compare.shares(results, who))
            for who in ("bridge", "peer")
            if who in results
        }
    if options.chart:
        options.chart.write_text(chart(shares))
    if "latency" in parts:
        print("", *latency.measure(commands, options.rounds, options.seconds), sep="\n", flush=True)
    bench = PropertyBenchmarks(options.rounds, options.seconds)
    for name in (name for name in PROPERTIES if name in parts):
        for sentence in getattr(bench, name)():
            print(f"- {sentence}.", flush=True)
    if "fast_paths" in parts:
        print("", *fast_paths.measure(options.rounds, options.seconds), sep="\n", flush=True)
        print("", *fast_paths.measure_interfaces(), sep="\n", flush=True)
    if "gateway" in parts:
        print("", *fast_paths.measure_gateway(), sep="\n", flush=True)
    if "services" in parts:
        for sentence in services.measure():
            print(sentence, flush=True)
    if "simulator" in parts:
        print(
            "",
            *simulator.measure(simulators, options.maps, 2 * options.rounds, options.seconds / 3),
            sep="\n",
        )
    if "evaluate" in parts:
        print("", *evaluation.measure(evaluators, options.rounds), sep="\n")
    if "translation" in parts:
        print("", *translation.measure(options.rounds), sep="\n")


def _main() -> None:
    options = _parser().parse_args()
    options.parts = [OLD_PART_NAMES.get(part, part) for part in options.parts]
    for part in options.parts:
        if part not in PARTS:
            raise UserError(f'unknown part "{part}"{suggestion(part, PARTS)}')
    if options.rounds < 1 or not options.seconds > 0:
        raise UserError("--rounds and --seconds must be above 0")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the children are stopped.
    keep_discovery_local()
    with free_domain() as domain:
        os.environ["ROS_DOMAIN_ID"] = str(domain)
        rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
        FrameSubscriber.is_tuned = not options.default_transport
        with transport.tuned_transport() if FrameSubscriber.is_tuned else nullcontext():
            # Fast DDS keeps the first node's profile for all of this process's other nodes.
            rclpy.create_node("bench", start_parameter_services=False).destroy_node()
        try:
            _measure(options)
        finally:
            rclpy.shutdown()


sys.exit(exit_status(_main))
