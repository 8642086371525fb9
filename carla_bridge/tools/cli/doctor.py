"""carla-bridge doctor: looks for problems that would keep the bridge from working.

It changes nothing. It must run even in a broken installation, so it imports the packages that it
checks only in child processes.
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.runtime import cyclone, installation
from carla_bridge.outbox import shared_memory
from carla_bridge.server import probe
from carla_bridge.server.version import is_same_release, release_of
from carla_bridge.tools.installer import interfaces
from carla_bridge.tools.installer.search_paths import with_prefixes

MEGABYTE = 1 << 20
ENOUGH_SHARED_BYTES = 384 * MEGABYTE
SERVER_TIMEOUT_SECONDS = 3.0
CHECK_TIMEOUT_SECONDS = 60.0

_REQUIRED_MODULES = (
    *("carla_msgs.msg", "ackermann_msgs.msg", "derived_object_msgs.msg", "tf2_msgs.msg"),
    *("tf2_ros", "sensor_msgs_py"),
)
_PRINT_MIDDLEWARE = "import rclpy.utilities as u; print(u.get_rmw_implementation_identifier())"
_USE_DEFAULT_MIDDLEWARE = "import os; os.environ.pop('RMW_IMPLEMENTATION', None)"
_PRINT_CLIENT_VERSION = "import carla; print(carla.Client('127.0.0.1', 0).get_client_version())"
_PRINT_FAST_PATHS = (
    "from carla_bridge.node.fast_paths import print_for_doctor; "
    "print_for_doctor(look_for_bridge={}); sys.stdout.flush(); import os; os._exit(0)"
)
_INSTALL_ROS_FIX = "./run installs it at its first start; or source ROS 2's setup.sh"


class Finding(NamedTuple):
    """The result of one check. It is a problem if it has a fix."""

    subject: str
    fact: str
    """What the check found, such as a version or an error message."""
    fix: str = ""


def _run_python(code: str) -> tuple[bool, str]:
    """Run code in a child process. Return whether it succeeded, and its last line of output."""
    works, lines = _run_python_for_lines(code)
    return works, lines[-1]


def _run_python_for_lines(code: str, prefixes: Iterable[Path] = ()) -> tuple[bool, list[str]]:
    """Run code in a child process. Return whether it succeeded, and its lines of output.

    The lines are those of stdout after a success, and those of stderr after a failure.
    """
    # Outside a workspace, carla-bridge supplies fallbacks for packages that the wheels lack.
    env = os.environ if installation.workspace_prefix() else with_prefixes(os.environ, prefixes)
    command = [sys.executable, "-B", "-c", f"import sys; del sys.path[0]; {code}"]
    try:
        done = subprocess.run(
            command, env=env, capture_output=True, errors="replace", timeout=CHECK_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False, [f"no answer within {CHECK_TIMEOUT_SECONDS:g} s"]
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, [each.strip() for each in lines] or [f"status {done.returncode}"]


def _check_ros() -> Iterator[Finding]:
    works, line = _run_python("import rclpy")
    if not works and "rmw" not in line.lower():
        yield Finding("ROS 2", line, _INSTALL_ROS_FIX)
        return
    yield Finding("ROS 2", os.environ.get("ROS_DISTRO") or "from wheels")
    yield from _check_messages()
    works, name = _run_python(_PRINT_MIDDLEWARE)
    chosen = os.environ.get("RMW_IMPLEMENTATION", "the default")
    fix = "install it, or unset RMW_IMPLEMENTATION"
    yield (
        _check_middleware(name) if works else Finding("middleware", f"{chosen} does not load", fix)
    )


def _check_messages() -> Iterator[Finding]:
    problems = []
    if version := installation.outdated_transforms3d():
        advice = installation.install_advice("transforms3d")
        problems.append(Finding("transforms3d", f"{version} is too old", advice))
    to_build = {} if installation.workspace_prefix() else interfaces.missing_packages()
    for module in (*_REQUIRED_MODULES, "numpy", "yaml", "transforms3d"):
        package = module.partition(".")[0]
        if {"tf2_ros": "tf2_msgs"}.get(package, package) in to_build or (
            package == "transforms3d" and version
        ):
            continue
        # A package's source folder can be imported too, but has no messages and no __file__.
        works, line = _run_python(
            f"{_USE_DEFAULT_MIDDLEWARE}; import {module} as m; m.__file__.strip()"
        )
        if not works:
            problems.append(Finding(package, line, installation.install_advice(package)))
    if any(not package.is_built for package in to_build.values()):
        try:
            interfaces.require_tools(with_prefixes(os.environ, ()))
        except UserError as error:
            problems.append(Finding("messages", *str(error).split(": ", 1)))
    yield from problems or [
        Finding("messages", "all that the bridge needs are installed or can be built")
    ]


def _check_middleware(name: str) -> Finding:
    if problem := cyclone.buffer_problem(name):
        return Finding("middleware", problem, cyclone.RAISE_LIMIT)
    if cyclone.is_cyclone(name) and not os.environ.get(cyclone.VARIABLE):
        return Finding(
            "middleware",
            f"subscribers on {name} lose large images with its default socket buffers",
            cyclone.SUBSCRIBER_SETTING,
        )
    return Finding("middleware", name)


def _check_client_and_server(host: str, port: int) -> Iterator[Finding]:
    reply = probe.ask_with_timeout(host, port, "version", SERVER_TIMEOUT_SECONDS)
    server, address = probe.version_in(reply), f"{host}:{port}"
    release = ".".join(map(str, release_of(server)))
    package = "carla-ue5-api" if release == "0.10.0" else "carla"
    install = f"pip install {package}=={release}" if release else "pip install carla"
    works, client = _run_python(_PRINT_CLIENT_VERSION)
    if not works:
        yield Finding("CARLA client", client, install)
    elif server and not is_same_release(server, client):
        yield Finding("CARLA client", f"it is {client}, but the server is {server}", install)
    else:
        yield Finding("CARLA client", client)
    if server:
        yield Finding("CARLA server", f"{server} at {address}")
    elif reply == b"":
        fix = "if that is CARLA, it is busy with other clients' calls or frozen; try again"
        yield Finding("CARLA server", f"{address} accepts connections but does not answer", fix)
    else:
        fix = "start one, give its address with --host and --port, or launch with embedded:=true"
        yield Finding("CARLA server", f"none answers at {address}", fix)


def _check_fast_paths(host: str, port: int) -> Iterator[Finding]:
    """Yield the state of each fast path, and what a running bridge uses.

    A fast path that is off is not a problem, as the bridge then uses the ordinary code.
    """
    packages = {} if installation.workspace_prefix() else interfaces.missing_packages()
    built = [each.prefix for each in packages.values() if each.is_built]
    has_server = probe.ask_with_timeout(host, port, "version", 0.2) is not None
    works, lines = _run_python_for_lines(_PRINT_FAST_PATHS.format(has_server), built)
    if not works:
        yield Finding("fast paths", "not checked, as the bridge cannot be imported yet")
        return
    for subject, _, fact in (line.partition(": ") for line in lines):
        if subject.startswith(("fast path", "running bridge")):
            yield Finding(subject, fact)


def _check_shared_memory() -> Iterator[Finding]:
    folder = str(shared_memory.SHARED_MEMORY)
    if not os.access(folder, os.W_OK):
        yield Finding(folder, "it cannot be written", f"mount a tmpfs on {folder}")
        return
    free, abandoned = shutil.disk_usage(folder).free, list(shared_memory.abandoned())
    fact = f"{free // MEGABYTE} MB free"
    if abandoned:
        fact += f"; the next start removes the segments of {len(abandoned)} killed processes"
    enough = free + sum(each.stat().st_size for each in abandoned) >= ENOUGH_SHARED_BYTES
    fix = (
        f"large images need {ENOUGH_SHARED_BYTES // MEGABYTE} MB: give a container --shm-size=512m"
    )
    yield Finding(folder, fact, "" if enough else fix)


def _run_checks() -> int:
    parser = argparse.ArgumentParser(
        prog="carla-bridge doctor",
        description="Look for problems that would keep the bridge from working, and suggest a "
        "fix for each. Checks ROS 2, the message packages, the middleware, the CARLA client and "
        "server, the fast paths (the bridge's optional optimisations) and /dev/shm. Nothing is "
        "changed. The exit status is 1 if there is a problem.",
    )
    parser.add_argument(
        "--host", default="localhost", help="host of the CARLA server (default: localhost)"
    )
    parser.add_argument(
        "--port", type=int, default=2000, help="RPC port of the CARLA server (default: 2000)"
    )
    options = parser.parse_args()
    if not 0 < options.port < 1 << 16:
        parser.error("--port must be 1 to 65535")
    problems = 0
    server = (options.host, options.port)
    for findings in (
        _check_ros(),
        _check_client_and_server(*server),
        _check_fast_paths(*server),
        _check_shared_memory(),
    ):
        for subject, fact, fix in findings:
            print(f"{'PROBLEM' if fix else 'ok':9}{subject}: {fact}", flush=True)
            if fix:
                problems += 1
                print(f"{'':9}fix: {fix}", flush=True)
    return int(problems > 0)


def main() -> int:
    """Print each finding, and return 1 if any of them is a problem."""
    return exit_status(_run_checks)


if __name__ == "__main__":
    sys.exit(main())
