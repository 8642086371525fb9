"""Reads a map in a child process, where a crash or a hang of CARLA's parser does no harm.

The child is a new interpreter and not a fork. A fork would inherit its parent's CARLA client
without that client's threads, and crash as soon as it garbage-collected one of the client's
objects.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import carla

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import end_with_parent
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import Lane, sample_map, sections_of
from carla_bridge.opendrive.repair import repair
from carla_bridge.opendrive.signals import Signal, find_signals

TIME_LIMIT = 120.0
MAX_LANE_KILOMETRES = 2000

SampledMap = tuple[list[Lane], list[Signal]]


def _sample(opendrive: str) -> SampledMap:
    root = Document(opendrive).root
    sections = (section for road in root.findall("road") for section in sections_of(road))
    metres = sum((end - start) * len(ids) for _, start, end, ids in sections)
    if not metres <= MAX_LANE_KILOMETRES * 1000:
        raise UserError(f"it has more than the limit of {MAX_LANE_KILOMETRES} km of lanes")
    parsed = carla.Map("survey", opendrive)
    lanes = sample_map(parsed, root)
    if not (driving := {lane.key: lane for lane in lanes if lane.type == "Driving"}):
        raise UserError("it has no driving lane")
    return lanes, find_signals(parsed, root, driving)


def _run_child() -> None:
    """Read a pickled map from standard input, and write the changes and the result or error."""
    end_with_parent(signal.SIGKILL)
    with open(os.dup(1), "wb") as results:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # The parent prints the same warnings.
        changes: list[str] = []
        result: tuple[str, SampledMap] | str
        try:
            opendrive, needs_repair = pickle.load(sys.stdin.buffer)
            repaired = repair(opendrive, changes.append) if needs_repair else ""
            result = repaired, _sample(repaired or opendrive)
        except Exception as error:  # The parser's C++ exceptions arrive as several Python types.
            result = str(error) or repr(error)
        pickle.dump((changes, result), results)
    os._exit(0)


def sample_map_safely(opendrive: str, seconds: float = TIME_LIMIT) -> SampledMap:
    """Return a repaired map's lanes and traffic lights, or raise UserError with the reason."""
    return _read_in_child(opendrive, None, seconds)[1]


def repair_and_sample_safely(
    opendrive: str, report: Callable[[str], object], seconds: float = TIME_LIMIT
) -> tuple[str, SampledMap]:
    """Return the repaired map with its lanes and traffic lights, or raise UserError.

    The time limit includes the repair. report is called with one line for each kind of change.
    """
    return _read_in_child(opendrive, report, seconds)


def _read_in_child(
    opendrive: str, report: Callable[[str], object] | None, seconds: float
) -> tuple[str, SampledMap]:
    """Run the child. It repairs the map only if there is a function to report the changes to."""
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parents[2],
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # More threads start slowly.
            input=pickle.dumps((opendrive, report is not None)),
            stdout=subprocess.PIPE,
            timeout=seconds,
            start_new_session=True,  # Ctrl-C is for the parent.
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"reading it took more than {seconds:g} s") from None
    if child.returncode:
        raise UserError("CARLA's parser crashed on it; check its links, lanes and signals")
    answer: tuple[list[str], tuple[str, SampledMap] | str] = pickle.loads(child.stdout)
    changes, result = answer
    if report:
        for change in changes:
            report(change)
    if isinstance(result, str):
        raise UserError(result)
    return result


deprecated.forward_old_names(__name__)

if __name__ == "__main__":
    _run_child()
