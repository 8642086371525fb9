"""Measures how many times faster than real time evaluate runs, including its start-up."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

OPTIONS = ("--routes=4", "--traffic=20", "--seed=1")


def measure() -> Iterator[str]:
    """Yield a line of results for a run with one job, and one for a run with two."""
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            flags = [*OPTIONS, f"--jobs={jobs}"]
            command = [sys.executable, "-m", "carla_bridge.tools.evaluation", *flags]
            began = time.monotonic()
            subprocess.run([*command, "--out", folder], check=True, stdout=subprocess.DEVNULL)
            wall, results = time.monotonic() - began, Path(folder, "results.json").read_text()
        simulated = json.loads(results)["_checkpoint"]["global_record"]["meta"]["duration_game"]
        yield (
            f"- evaluate {' '.join(flags)}: {simulated:.2f} simulated seconds in {wall:.1f}, "
            f"which is {simulated / wall:.1f} times real time."
        )
