"""What ./run does: makes the checkout's environment, then becomes carla-bridge inside it.

This runs on the system's Python, so it may import only the standard library.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from carla_bridge.common.cache import cache_root, digest
from carla_bridge.common.errors import exit_status
from carla_bridge.common.executables import EXECUTABLES
from carla_bridge.common.share import share_directory
from carla_bridge.tools.cli.main import split
from carla_bridge.tools.installer.interpreters import supported_python
from carla_bridge.tools.installer.steps import once, run_step

DEVELOPER_COMMANDS = ("test", "bench", "exec")
SIMULATOR_COMMANDS = ("demo", "simulator", "evaluate", "export", *DEVELOPER_COMMANDS)
_COMPILED = "carla_bridge.simulator.scene.raster, carla_bridge.simulator.traffic.table"
"""Importing these compiles most of the simulator's loops, and needs no CARLA client."""


def ros_is_sourced() -> bool:
    """Tell whether the shell has a ROS 2 installation, which is then used as it is."""
    return bool(os.environ.get("ROS_DISTRO")) and importlib.util.find_spec("rclpy") is not None


def environment() -> Path:
    """Return the folder of the environment for this checkout's requirements."""
    sourced = ros_is_sourced()
    names = ("bridge", "extras", *(() if sourced else ("ros",)))
    base = sys.executable if sourced else os.environ.get("CARLA_BRIDGE_PYTHON", "")
    return cache_root() / f"env-{digest(base, *(_listed(name).read_bytes() for name in names))}"


def prepare(*, developer: bool, packages: Sequence[str] = (), simulator: bool = True) -> Path:
    """Return the interpreter of an environment that has every requirement.

    A new one has some interface packages built while the rest is being installed.
    """
    folder, tools = environment(), _listed("dev")
    python = folder / "bin" / "python"
    lock = folder.with_suffix(".lock")
    install: list[str | Path] = [python, "-m", "pip", "install", "--disable-pip-version-check"]
    bridge = f"--requirement={_listed('bridge')}"
    for_simulator, extras = _requirements(
        "extras", lambda line: line.endswith("embedded simulator")
    )

    def add_simulator(held: int) -> None:
        # Most of numba is never imported, so its bytecode is written by the first import instead.
        installing = [*install, "--no-compile", bridge, *for_simulator]
        run_step("Installing the simulator (once, 200 MB)", installing, lock=held)
        importing = f"import sys; sys.dont_write_bytecode = False; import {_COMPILED}"
        compiling = [str(python), "-c", importing]
        run_step("Compiling its loops", compiling, lock=held)
        (folder / ".simulator").touch()

    def make(held: int) -> None:
        step, sourced = partial(run_step, lock=held), ros_is_sourced()
        creator = [sys.executable if sourced else supported_python(), "-m", "venv"]
        shutil.rmtree(folder, ignore_errors=True)
        step("Making an environment", [*creator, *["--system-site-packages"] * sourced, folder])
        if not sourced:
            # Every wheel is pinned, so they need no resolving, and no two pips meet in a package.
            wheels, others = _requirements("ros", lambda line: line.startswith("ros-"))
            _side_by_side(
                lambda: step(
                    "Installing ROS 2 Jazzy (once, 300 MB)", [*install, "--no-deps", *wheels]
                ),
                lambda: step("Installing the build tools", [*install, bridge, *others]),
            )
        # If this fails, the command tries again and ends with the error.
        build = [str(python), "-m", "carla_bridge.tools.installer.interfaces", *packages]
        _side_by_side(
            lambda: step("Installing the CARLA client (once, 400 MB)", [*install, bridge, *extras]),
            lambda: add_simulator(held) if simulator and not sourced else None,
            lambda: (
                packages and not sourced and subprocess.run(build, pass_fds=[held], check=False)
            ),
        )

    def add_tools(held: int) -> None:
        run_step("Installing the test tools", [*install, f"--requirement={tools}"], lock=held)

    if not python.exists():  # Its base interpreter may have been removed since.
        (folder / ".complete").unlink(missing_ok=True)
    once(folder / ".complete", make, lock=lock)
    if simulator:
        once(folder / ".simulator", add_simulator, lock=lock)
    if developer:
        once(folder / f".tools-{digest(tools.read_bytes())}", add_tools, lock=lock)
    return python


def _listed(name: str) -> Path:
    return share_directory() / "requirements" / f"{name}.txt"


def _requirements(name: str, chosen: Callable[[str], bool]) -> tuple[list[str], list[str]]:
    """Return a file's requirements whose lines are chosen, and the others."""
    lines = {
        line.partition("#")[0].strip(): chosen(line)
        for line in _listed(name).read_text().splitlines()
    }
    lines.pop("", None)
    return [it for it in lines if lines[it]], [it for it in lines if not lines[it]]


def _side_by_side(*jobs: Callable[[], object]) -> None:
    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(lambda job: job(), jobs))


def main() -> None:
    """Replace this process with the command."""
    arguments = sys.argv[1:]
    name, _ = split(arguments)
    if name in ("", "doctor") and not (environment() / ".complete").exists():
        python = Path(sys.executable)  # These install nothing.
    else:
        # Inherited from another environment, this would keep the wheels' libraries off the path.
        os.environ.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
        packages = EXECUTABLES[name].packages if name else ()
        python = prepare(
            developer=name in DEVELOPER_COMMANDS,
            packages=packages or (),
            simulator=name in SIMULATOR_COMMANDS,
        )
    os.execv(python, [str(python), "-m", "carla_bridge.tools.cli", *arguments])


if __name__ == "__main__":
    sys.exit(exit_status(main))
