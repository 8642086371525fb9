"""Finds and ends the processes that a route has left behind, through Linux's /proc."""

import os
import signal
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

MARK = "CARLA_BRIDGE_ROUTE"
"""An environment variable that all processes of one route inherit, with a value of its own."""
ADDED_VARIABLE = "CARLA_BRIDGE_ADDED_VARIABLE"
"""An environment variable that names another, which evaluate has set for its own processes only."""
KILL_SECONDS = 3.0
_STATE, _PARENT, _USER_TIME, _SYSTEM_TIME = 0, 1, 11, 12


def _status(pid: int) -> list[bytes]:
    """Return the fields of a process's stat file after its name, or none if it has ended."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return [] if fields[_STATE : _STATE + 1] == [b"Z"] else fields
    return []


def _all_ids() -> Iterator[int]:
    return (int(each.name) for each in Path("/proc").iterdir() if each.name.isdecimal())


def _with_descendants(roots: Collection[int]) -> set[int]:
    parents = {pid: int(fields[_PARENT]) for pid in _all_ids() if (fields := _status(pid))}
    found = set(roots)
    while more := {child for child, parent in parents.items() if parent in found} - found:
        found |= more
    return found


def _has_mark(pid: int, value: str) -> bool:
    with suppress(OSError):
        entries = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
        return os.fsencode(f"{MARK}={value}") in entries
    return False


def _kill(find: Callable[[], Collection[int]]) -> None:
    deadline = time.monotonic() + KILL_SECONDS
    while (remaining := find()) and time.monotonic() < deadline:
        for each in remaining:
            with suppress(OSError):
                os.kill(each, signal.SIGKILL)
        time.sleep(0.01)


def cpu_ticks(pid: int) -> int:
    """Return the processor time that a process has used, in clock ticks, or -1 if it has ended."""
    fields = _status(pid)
    return int(fields[_USER_TIME]) + int(fields[_SYSTEM_TIME]) if fields else -1


def descendants() -> Collection[int]:
    """Return the ids of all living descendants of this process."""
    return _with_descendants([os.getpid()]) - {os.getpid()}


def end_descendants(keep: Collection[int] = ()) -> None:
    """Kill the remaining descendants. If this process adopts orphans, none can escape."""
    _kill(lambda: set(descendants()) - _with_descendants(keep))


def end_marked(value: str) -> None:
    """Kill the processes whose MARK has this value, and their descendants."""
    _kill(lambda: _with_descendants([pid for pid in _all_ids() if _has_mark(pid, value)]))


def use_batch_scheduling(on: bool) -> None:
    """Switch this thread, and what it starts, between Linux's batch and normal scheduling.

    A process that receives a message normally interrupts the sender, which has more to send. In
    batch scheduling it waits its turn, which saves context switches if all cores are busy. Any
    other policy was chosen by the user, and stays.
    """
    with suppress(OSError):
        if os.sched_getscheduler(0) == (os.SCHED_OTHER if on else os.SCHED_BATCH):
            os.sched_setscheduler(0, os.SCHED_BATCH if on else os.SCHED_OTHER, os.sched_param(0))
