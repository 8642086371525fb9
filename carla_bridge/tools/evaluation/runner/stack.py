"""Starts and stops the stack under test."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import end_with_parent
from carla_bridge.tools.evaluation.runner.processes import ADDED_VARIABLE
from carla_bridge.tools.evaluation.runner.stack_log import StackLog
from carla_bridge.tools.evaluation.stepper import StackError

GRACE_SECONDS = 3.0


class Stack:
    """The process of the stack under test.

    It has its own session, so Ctrl-C reaches it only through stop.
    """

    def __init__(self, command: Sequence[str], log: Path, variables: Mapping[str, str]) -> None:
        self.log = StackLog(log)
        self.is_left_running = False
        """Whether stop was not allowed to signal the stack, as when it was started with sudo."""
        env = {"PYTHONUNBUFFERED": "1", **os.environ, **variables}
        if added := env.pop(ADDED_VARIABLE, ""):
            env.pop(added, None)
        try:
            with log.open("wb") as output:
                self._process = subprocess.Popen(
                    command,
                    env=env,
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
        self.log.note_stop()
        try:
            os.killpg(self._process.pid, signal.SIGINT)
            os.killpg(self._process.pid, signal.SIGCONT)
        except ProcessLookupError:
            pass
        except PermissionError:
            self.is_left_running = True
            return
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)
