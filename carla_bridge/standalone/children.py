"""Child processes that end with their parent."""

import ctypes
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from carla_bridge.errors import UserError

GRACE_SECONDS = 5.0
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl


@contextmanager
def child(module: str, *arguments: object, **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Run one of our modules. It has its own session, so that we choose the order of stopping."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        text=True,
        start_new_session=True,
        preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)),
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def simulator(*arguments: object) -> Iterator[int]:
    """Run the embedded simulator on a free loopback port, and yield that port."""
    with child(
        "carla_bridge.simulator", "--port", 0, *arguments, stdout=subprocess.PIPE
    ) as process:
        assert process.stdout
        listening = re.search(r"listening on \S+:(\d+)", process.stdout.readline())
        if not listening:
            raise UserError("the embedded simulator did not start")
        yield int(listening[1])
