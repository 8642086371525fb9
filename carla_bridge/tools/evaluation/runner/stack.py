"""Starts and stops the stack under test, and every process that the stack starts."""

import os
import signal
import subprocess
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import end_with_parent
from carla_bridge.tools.evaluation.supervisor import StackError

GRACE_SECONDS = 3.0


class Stack:
    """The process of the stack under test.

    It has its own session, so Ctrl-C reaches it only through stop.
    """

    def __init__(self, command: Sequence[str], log: Path, variables: Mapping[str, str]) -> None:
        try:
            with log.open("wb") as output:
                self._process = subprocess.Popen(
                    command,
                    env={"PYTHONUNBUFFERED": "1", **os.environ, **variables},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                    preexec_fn=lambda: end_with_parent(signal.SIGTERM),
                )
        except OSError as error:
            raise UserError(f'cannot run "{command[0]}": {error.strerror}') from None

    def check(self) -> None:
        """Raise StackError if the stack has exited."""
        if (status := self._process.poll()) is not None:
            how = f"with status {status}" if status >= 0 else f"by signal {-status}"
            raise StackError(f"The stack ended {how} before the route did")

    def stop(self) -> None:
        """Send SIGINT to the stack's process group, as Ctrl-C would, and wait briefly."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGINT)
            os.killpg(self._process.pid, signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)


def descendants() -> Collection[int]:
    """Return the ids of all living descendants of this process."""
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent, *_ = status.read_bytes().rpartition(b")")[2].split() or (b"Z", b"0")
            if state != b"Z":
                parents[int(status.parent.name)] = int(parent)
    found = {os.getpid()}
    while more := {child for child, parent in parents.items() if parent in found} - found:
        found |= more
    return found - {os.getpid()}


def end_descendants() -> None:
    """Kill all remaining descendants. This process adopts orphans, so none can escape."""
    deadline = time.monotonic() + GRACE_SECONDS
    while (remaining := descendants()) and time.monotonic() < deadline:
        for each in remaining:
            with suppress(OSError):
                os.kill(each, signal.SIGKILL)
        time.sleep(0.01)
