"""The bridge beside the relay and any peer, alternating, as medians of rounds."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from statistics import median

from rclpy.node import Node

from bench.rigs import Rig
from bench.trial import Figures, Trial

Contestants = Mapping[str, tuple[Rig, Sequence[str]]]
Rounds = dict[str, list[Figures]]


def alternate(node: Node, contestants: Contestants, rounds: int, seconds: float) -> Rounds:
    """Measure each in turn, round after round, so that a machine's drift touches all alike."""
    results: Rounds = {name: [] for name in contestants}
    for number in range(rounds):
        for name, (rig, command) in contestants.items():
            with Trial(node, rig, command) as trial:
                results[name].append(trial.measure(seconds))
            rate = results[name][-1].frames_per_second
            print(f"  round {number + 1}, {name}: {rate:.1f} frames/s", file=sys.stderr)
    return results


def ratio(results: Rounds, name: str, other: str, figure: str = "frames_per_second") -> float:
    """Return the median of the rounds' own ratios."""
    pairs = zip(results[name], results[other], strict=True)
    return float(median(getattr(a, figure) / getattr(b, figure) for a, b in pairs))


HEADING = [
    "| Rig | Program | Frames/s | Share of relay | CPU ms/frame "
    "| Latency ms, median | 99th | Memory MB | Delivered |",
    "|---|---|--:|--:|--:|--:|--:|--:|--:|",
]


def rows(rig: str, results: Rounds) -> list[str]:
    """Return a table row for each contestant."""
    lines = []
    for name, figures in results.items():
        rate, cpu, latency, tail, memory, share = map(
            median, zip(*map(astuple, figures), strict=True)
        )
        lines.append(
            f"| {rig} | {name} | {rate:.1f} | {ratio(results, name, 'relay'):.3f} | {cpu:.2f} "
            f"| {latency:.1f} | {tail:.1f} | {memory:.0f} | {share:.0%} |"
        )
    return lines
