"""Measures how many times faster than real time evaluate runs, including its start-up."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

from bench.compare import interval

COMMAND = (sys.executable, "-m", "carla_bridge.standalone.evaluate")
"""This older path of the module works in every checkout that has the command."""
OPTIONS = ("--routes=4", "--traffic=20", "--seed=1", "--jobs=2")


def measure(commands: Mapping[str, Sequence[str]], rounds: int) -> Iterator[str]:
    """Yield a line of results for each command. The first is compared with the others."""
    factors: dict[str, list[float]] = {name: [] for name in commands}
    for number in range(rounds):
        for name in reversed(list(commands)) if number % 2 else commands:
            factors[name].append(_real_time_factor(commands[name]))
    first, *_ = factors.values()
    for name, own in factors.items():
        line = f"- {name} {' '.join(OPTIONS)}: {median(own):.1f} times real time"
        line += f" ({min(own):.1f} to {max(own):.1f})."
        if own is not first:
            ratios = [a / b for a, b in zip(first, own, strict=True)]
            line += f" This checkout is {interval(ratios)} times as fast."
        yield line


def _real_time_factor(command: Sequence[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        subprocess.run([*command, *OPTIONS, "--out", folder], check=True, stdout=subprocess.DEVNULL)
        wall, results = time.monotonic() - began, Path(folder, "results.json").read_text()
    simulated: float = json.loads(results)["_checkpoint"]["global_record"]["meta"]["duration_game"]
    return simulated / wall
