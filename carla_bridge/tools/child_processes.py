"""Starts this package's programs as child processes that end when their parent does."""

import json
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Mapping
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import end_with_parent
from carla_bridge.common.runtime.process import POLL_SECONDS, stopping

GRACE_SECONDS = 10.0
"""How long a child has to exit after SIGTERM, before it is killed."""
SIMULATOR = "simulator"


class ChildProcesses:
    """A context manager that runs modules of this package as child processes.

    Each child has its own session, so Ctrl-C does not reach it directly and this class chooses the
    order in which the children stop.
    """

    def __init__(self) -> None:
        self._running: dict[str, subprocess.Popen[str]] = {}

    def __enter__(self) -> "ChildProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        # The simulator stops last, because the bridge needs it for cleaning up.
        _stop([child for name, child in self._running.items() if name != SIMULATOR])
        _stop(self._running.values())

    def node(self, name: str, module: str, **parameters: object) -> None:
        """Start a ROS node that logs only warnings and errors.

        A parameter whose value is None is not passed.
        """
        self.start(
            name, module, ["--ros-args", "--log-level", "warn", *parameter_arguments(parameters)]
        )

    def simulator(self, *arguments: str) -> int | None:
        """Start the embedded simulator on a free loopback port, and return that port.

        Return None if this process is asked to stop before the simulator listens.
        """
        output = self.start(
            SIMULATOR, "carla_bridge.simulator", ["--port=0", *arguments], stdout=subprocess.PIPE
        ).stdout
        assert output
        while not select.select([output], [], [], POLL_SECONDS)[0]:
            if stopping.is_set():
                return None
        listening = re.search(r"listening on \S+:(\d+)", output.readline())
        if not listening:
            raise UserError("the embedded simulator did not start")
        return int(listening[1])

    def ended(self) -> dict[str, int]:
        """Return the exit status of each child that has ended, by name."""
        statuses = {name: child.poll() for name, child in self._running.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def start(
        self, name: str, module: str, arguments: list[str], **options: Any
    ) -> subprocess.Popen[str]:
        """Start a module without waiting for it. The options are passed to subprocess.Popen."""
        self._running[name] = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            text=True,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=lambda: end_with_parent(signal.SIGTERM),
            **options,
        )
        return self._running[name]


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    """Return the -p arguments that give a node these parameters, except those that are None."""
    arguments = []
    for key, value in parameters.items():
        if value is not None:
            arguments += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return arguments


def _stop(children: Collection[subprocess.Popen[str]]) -> None:
    for child in children:
        child.terminate()
        child.send_signal(signal.SIGCONT)  # A suspended process would not react.
    deadline = time.monotonic() + GRACE_SECONDS
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
