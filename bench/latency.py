"""Measures the latency that users feel: the server is slow, so the program waits for each frame."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bench import compare
from bench.rigs import RIGS

FRAME_SECONDS = {"example": 0.05, "lidar": 0.05, "surround": 0.1}
"""How long the server takes for a frame of each rig. That is longer than any program needs."""


def measure(commands: Mapping[str, Sequence[str]], rounds: int, seconds: float) -> Iterator[str]:
    """Yield the lines of a Markdown table. commands must include the relay's."""
    yield "| Rig | Program | Latency ms, median | 99th | Median against the relay's |"
    yield "|---|---|--:|--:|--:|"
    for name, frame_seconds in FRAME_SECONDS.items():
        rig = replace(RIGS[name], frame_seconds=frame_seconds)
        programs = {who: (rig, command) for who, command in commands.items()}
        results = compare.alternate(programs, rounds, seconds)
        for who, metrics in results.items():
            latencies = [latency for each in metrics for latency in each.latencies_ms]
            typical, tail = np.percentile(latencies, (50, 99))
            ratios = compare.ratios(results, who, "relay", "median_latency_ms")
            against = "" if who == "relay" else compare.interval(ratios)
            yield f"| {name} | {who} | {typical:.1f} | {tail:.1f} | {against} |"
