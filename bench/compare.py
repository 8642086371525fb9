"""Compares programs in turns that are so short that the machine's drift affects all alike."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from statistics import fmean, median, stdev

import numpy as np

from bench.rigs import Rig
from bench.trial import Metrics, Trial

Programs = Mapping[str, tuple[Rig, Sequence[str]]]
"""The rig and the command of each program to compare, by name."""
Rounds = dict[str, list[Metrics]]

TURN_SECONDS = 0.3
_STUDENT_T = (12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23)
"""Student's two-sided 95% t values, from one degree of freedom on. The last is safe for more."""


def alternate(programs: Programs, rounds: int, seconds: float) -> Rounds:
    """Measure each program for some seconds in each round, and return the metrics by name.

    Each round starts fresh processes, which take turns while the others are frozen. The program
    named "peer" instead has a single turn, alone, as another bridge may mistake a freeze for a
    time-out.
    """
    results: Rounds = {name: [] for name in programs}
    for number in range(rounds):
        with ExitStack() as stack:
            trials = []
            names = [name for name in programs if name != "peer"]
            first = number % len(names)  # Rotate the order, so that it favours no program.
            for name in (*names[first:], *names[:first]):
                trials.append(stack.enter_context(Trial(*programs[name])))
                trials[-1].freeze(True)
                results[name].append(trials[-1].metrics)
            for trial in trials * math.ceil(seconds / TURN_SECONDS):
                trial.freeze(False)
                trial.measure(TURN_SECONDS)
                trial.freeze(True)
        if "peer" in programs:
            with Trial(*programs["peer"]) as trial:
                results["peer"].append(trial.measure(seconds))
        rates = (f"{name} {each[-1].ticks_per_second:.1f}" for name, each in results.items())
        print(f"  round {number + 1}, ticks/s: {', '.join(rates)}", file=sys.stderr)
    return results


def interval(ratios: Sequence[float]) -> str:
    """Return the geometric mean of some rounds' ratios, with its 95% confidence interval."""
    logs = [math.log(max(each, 1e-9)) for each in ratios]
    mean, digits = fmean(logs), 2 if min(ratios) > 0.1 else 3
    if len(logs) < 2:
        return f"{math.exp(mean):.{digits}f}"
    half = _STUDENT_T[min(len(logs) - 2, len(_STUDENT_T) - 1)] * stdev(logs) / math.sqrt(len(logs))
    middle, low, high = (f"{math.exp(mean + each):.{digits}f}" for each in (0, -half, half))
    return f"{middle} ({low} to {high})"


def ratios(
    results: Rounds, name: str, other: str, metric: str = "frames_per_second"
) -> list[float]:
    """Return the ratio of one program's metric to another's, for each round."""
    pairs = zip(results[name], results[other], strict=True)
    return [getattr(a, metric) / getattr(b, metric) for a, b in pairs]


def shares(results: Rounds, name: str, limit: str = "relay") -> list[float]:
    """Return a program's rate of complete frames over the tick rate of limit, for each round.

    The tick rate is used because it does not drop when the reference outruns the subscriber.
    """
    pairs = zip(results[name], results[limit], strict=True)
    return [a.frames_per_second / b.ticks_per_second for a, b in pairs]


HEADING = [
    "| Rig | Program | Ticks/s | Delivered | Share of relay | CPU ms/frame "
    "| Latency ms, median | 99th | Memory MB |",
    "|---|---|--:|--:|--:|--:|--:|--:|--:|",
]


def rows(rig: str, results: Rounds) -> list[str]:
    """Return a Markdown table row for each program."""
    lines = []
    for name, metrics in results.items():
        rate, cpu, memory = (
            median(getattr(each, metric) for each in metrics)
            for metric in ("ticks_per_second", "cpu_ms", "memory_mb")
        )
        if name == "bare":
            share = f"bridge: {interval(shares(results, 'bridge', name))} of this"
            lines.append(
                f"| {rig} | {name} | {rate:.1f} | | {share} | {cpu:.2f} | | | {memory:.0f} |"
            )
            continue
        latencies = [latency for each in metrics for latency in each.latencies_ms]
        delivered = len(latencies) / sum(each.frames_ticked for each in metrics)
        typical, tail = np.percentile(latencies or [math.nan], (50, 99))
        share = "" if name == "relay" else interval(shares(results, name))
        lines.append(
            f"| {rig} | {name} | {rate:.1f} | {delivered:.0%} | {share} | {cpu:.2f} "
            f"| {typical:.1f} | {tail:.1f} | {memory:.0f} |"
        )
    return lines
