"""The test options and fixtures. This also keeps ROS discovery on this machine."""

import gc
import os
import signal
import sys
import tempfile
from contextlib import nullcontext

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ["PYTHONWARNINGS"] = "error:carla_bridge.:DeprecationWarning"  # We use no old name.
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Further ones spin at each of a thousand starts.

import pytest

from carla_bridge.simulator.releases import RELEASES
from carla_bridge.tools.evaluation.runner.processes import use_batch_scheduling
from carla_bridge.tools.ros_domains import keep_discovery_local
from support import jitter
from support.forked import MAPS_VARIABLE
from support.harness import Harness
from support.isolation import is_isolated

pytest_plugins = ["support.skips"]

sys.dont_write_bytecode = False  # Or each worker would rewrite every assertion, in every run.
keep_discovery_local()
use_batch_scheduling(True)  # The tests keep all cores busy.
# A shell's background job ignores SIGINT. Its children would too, and the tests stop them with it.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # The same holds for SIGHUP under nohup.
    signal.signal(signal.SIGHUP, lambda *_: None)

HARNESS_OPTIONS = ("server", "like", "bridge")
SLOW_FILES = (
    "viewer/test_view.py",
    "bridge/test_autopilot.py",
    "evaluation/test_faults.py",
    "evaluation/test_whole_runs.py",
    "evaluation/test_timers.py",
    "autoware/test_evaluation.py",
    "autoware/test_export.py",
    "bridge/test_faults.py",
    "bridge/test_lock_step.py",
    "cli/test_ros_commands.py",
    "driving/test_town.py",
    "unreal/test_stalls.py",
    "unreal/test_reconnecting.py",
    "unreal/test_soak.py",
)
"""These start first, so that no worker is left alone with one at the end."""


def pytest_addoption(parser):
    parser.addoption(
        "--server",
        metavar="HOST:PORT",
        help="run the tests marked any_server against this CARLA server, replacing its world",
    )
    parser.addoption(
        "--like",
        choices=RELEASES,
        help="run the tests marked any_server against the simulator with this release's faults",
    )
    parser.addoption(
        "--bridge",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="run the tests marked any_server with this parameter for each bridge",
    )
    parser.addoption(
        "--quick",
        action="store_true",
        help="run only the tests that need no second process, and one end-to-end drive",
    )
    parser.addoption(
        "--soak", type=float, default=0, metavar="SECONDS", help="let test_soak.py run so long"
    )


def pytest_configure(config):
    if MAPS_VARIABLE not in os.environ:  # Workers and nested runs inherit it.
        folder = tempfile.TemporaryDirectory(prefix="carla_bridge-maps-")
        os.environ[MAPS_VARIABLE] = folder.name
        config.add_cleanup(folder.cleanup)
    if config.getoption("like") == "0.10.0":  # It has no Tesla.
        os.environ.setdefault("CARLA_BRIDGE_TEST_CAR", "vehicle.lincoln.mkz")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Return two workers for each core, as most tests spend half of their time waiting."""
    if config.getoption("server"):
        return 0
    return len(os.sched_getaffinity(0)) * (1 if config.getoption("quick") else 2)


def is_quick(item):
    if item.get_closest_marker("quick"):
        return True
    starts_processes = {"harness", "shared_harness", "harnesses"} & set(item.fixturenames)
    return not (starts_processes or item.get_closest_marker("slow"))


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: not item.path.as_posix().endswith(SLOW_FILES))
    if config.getoption("quick"):
        items[:] = filter(is_quick, items)
    if any(map(config.getoption, HARNESS_OPTIONS)):
        items[:] = [item for item in items if item.get_closest_marker("any_server")]


def pytest_collection_finish():
    gc.freeze()  # Scanning the collected tests and their imports would take a tenth of the time.


def pytest_runtest_setup(item):
    if item.get_closest_marker("isolated") and not is_isolated():
        pytest.skip("opens ports to the network; another test runs it in a network namespace")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with jitter.jittered() if jitter.LONGEST else nullcontext():
        return (yield)


@pytest.fixture
def harness(tmp_path, pytestconfig):
    harness = Harness(tmp_path, *map(pytestconfig.getoption, HARNESS_OPTIONS))
    yield harness
    harness.close()


@pytest.fixture(scope="module")
def shared_harness(tmp_path_factory, pytestconfig):
    """For a module whose tests only look at one world."""
    harness = Harness(
        tmp_path_factory.mktemp("harness"), *map(pytestconfig.getoption, HARNESS_OPTIONS)
    )
    yield harness
    harness.close()
