"""Starts simulators by forking a process that has loaded Numba, which is most of their start-up."""

import multiprocessing
import os
import runpy
import subprocess
import sys
from contextlib import suppress

SIMULATOR = "carla_bridge.simulator"

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([f"{SIMULATOR}.cli", "support.compiled_simulator"])


def _run_module(command, log_file, env, cwd):
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    with open(log_file, "a") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    _, _, module, *sys.argv[1:] = command
    runpy.run_module(module, run_name="__main__")


class Forked:
    """A substitute for the Popen of `python -m MODULE ...` that forks instead.

    Modules are imported from the tests' own path, whatever PYTHONPATH is in env.
    """

    def __init__(self, command, *, stdout, env, cwd, **_):
        self.args = command
        self._process = _CONTEXT.Process(target=_run_module, args=(command, stdout.name, env, cwd))
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)
