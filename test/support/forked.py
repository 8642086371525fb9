"""Starts the project's programs by forking a process that has imported most of their modules.

Imports are half of what a typical test costs. The demo, the command line and the processes of
evaluate's routes still start the same programs in the ordinary way.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.runtime.dds_profiles import variable_set

TESTS = str(Path(__file__).parents[1])
PATH = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), TESTS]))
SIMULATOR = "carla_bridge.simulator"
MAPS_VARIABLE = "CARLA_BRIDGE_TEST_MAPS"
"""Names the folder with this test run's prepared maps."""

_FORKED_MODULES = (
    SIMULATOR,
    "carla_bridge.node",
    "carla_bridge.adapters.",
    "carla_bridge.tools.cli.check",
    "carla_bridge.tools.driving.",
    "carla_bridge.tools.evaluation",
    "carla_bridge.tools.ros_commands",
    "support.ordinary_stack",
    "support.slow_server",
)
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["support.preloaded"])


def can_fork(module):
    """Return True if the module is a program that is worth forking."""
    return module.startswith(_FORKED_MODULES)


def _run_module(command, log_file, env, cwd):
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    with open(log_file, "a") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    process = sys.modules["carla_bridge.common.runtime.process"]
    process.signals, process._signal_writer = os.pipe()  # The other forks share the first pipe.
    _, _, module, *sys.argv[1:] = command
    runpy.run_module(module, run_name="__main__", alter_sys=True)


class Forked:
    """A substitute for the Popen of `python -m MODULE ...` that forks instead.

    Modules are imported from the tests' own path, whatever PYTHONPATH is in env.
    """

    def __init__(self, command, *, stdout, env, cwd, **_):
        self.args = command
        self._process = _CONTEXT.Process(target=_run_module, args=(command, stdout.name, env, cwd))
        with variable_set("PYTHONPATH", PATH):  # The first start also starts the forking process.
            self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate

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
