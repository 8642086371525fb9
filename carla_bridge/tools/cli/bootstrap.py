"""The program behind ./run: it creates a virtual environment and runs carla-bridge in it.

This module runs on the system's Python, so it and its imports may need only the standard library.
"""

import importlib.util
import itertools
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
_NUMBA_MODULES = "carla_bridge.simulator.scene.raster, carla_bridge.simulator.traffic.table"
"""Importing these modules compiles most of the simulator's numba code, and needs no CARLA
client."""


def ros_is_sourced() -> bool:
    """Return True if the shell has sourced a ROS 2 installation, which is then used unchanged."""
    return bool(os.environ.get("ROS_DISTRO")) and importlib.util.find_spec("rclpy") is not None


def environment() -> Path:
    """Return the folder of the virtual environment for this checkout's requirements."""
    sourced = ros_is_sourced()
    names = ("bridge", "extras", *(() if sourced else ("ros",)))
    # Inside ./run exec, python3 is the environment's own. Its base is the same as outside.
    base = (
        f"{sys.base_prefix} {sys.version}" if sourced else os.environ.get("CARLA_BRIDGE_PYTHON", "")
    )
    return (
        cache_root()
        / f"env-{digest(base, *(_requirements_file(name).read_bytes() for name in names))}"
    )


def prepare(
    *, developer: bool, packages: Sequence[str] = (), simulator: bool = True, viewer: bool = False
) -> Path:
    """Install whatever the virtual environment lacks, and return the path of its interpreter.

    developer adds the test tools, simulator adds what the embedded simulator needs, and viewer adds
    Rerun. If the environment is new, the interface packages named in packages are built while the
    rest is being installed.
    """
    folder, dev_requirements = environment(), _requirements_file("dev")
    view_requirements = _requirements_file("view")
    python = folder / "bin" / "python"
    lock = folder.with_suffix(".lock")
    install: list[str | Path] = [python, "-m", "pip", "install", "--disable-pip-version-check"]
    bridge = f"--requirement={_requirements_file('bridge')}"
    for_simulator, extras = _split_requirements(
        "extras", lambda line: line.endswith("embedded simulator")
    )

    def add_simulator(lock_fd: int) -> None:
        # Most of numba is never imported, so pip compiles no bytecode. The first import writes the
        # bytecode that is needed.
        install_command = [*install, "--no-compile", bridge, *for_simulator]
        run_step("Installing the simulator (once, 200 MB)", install_command, lock=lock_fd)
        import_code = f"import sys; sys.dont_write_bytecode = False; import {_NUMBA_MODULES}"
        compile_command = [str(python), "-c", import_code]
        run_step("Compiling the simulator", compile_command, lock=lock_fd)
        (folder / ".simulator").touch()

    def create_environment(lock_fd: int) -> None:
        step, sourced = partial(run_step, lock=lock_fd), ros_is_sourced()
        venv_command = [sys.executable if sourced else supported_python(), "-m", "venv"]
        shutil.rmtree(folder, ignore_errors=True)
        step(
            "Creating a virtual environment",
            [*venv_command, *["--system-site-packages"] * sourced, folder],
        )
        if not sourced:
            # Every ROS wheel is pinned, so --no-deps is safe. It also keeps the two parallel pip
            # processes from installing the same package.
            wheels, others = _split_requirements("ros", lambda line: line.startswith("ros-"))
            _run_in_parallel(
                lambda: step(
                    "Installing ROS 2 Jazzy (once, 300 MB)", [*install, "--no-deps", *wheels]
                ),
                lambda: step("Installing the build tools", [*install, bridge, *others]),
            )
        # A failure of this build is ignored here: the command builds again and reports the error.
        build = [str(python), "-m", "carla_bridge.tools.installer.interfaces", *packages]
        _run_in_parallel(
            lambda: step("Installing the CARLA client (once, 400 MB)", [*install, bridge, *extras]),
            lambda: add_simulator(lock_fd) if simulator and not sourced else None,
            lambda: (
                packages and not sourced and subprocess.run(build, pass_fds=[lock_fd], check=False)
            ),
        )

    def add_test_tools(lock_fd: int) -> None:
        run_step(
            "Installing the test tools",
            [*install, f"--requirement={dev_requirements}"],
            lock=lock_fd,
        )

    def add_viewer(lock_fd: int) -> None:
        # A sourced ROS 2 is compiled against NumPy 1, which pip must not replace with NumPy 2.
        limits = ["rerun-sdk[numpy1]", "numpy<2"] if ros_is_sourced() else []
        command = [*install, "--no-compile", f"--requirement={view_requirements}", *limits]
        run_step("Installing the viewer, Rerun (once, 700 MB)", command, lock=lock_fd)

    if not python.exists():  # Its base interpreter may have been removed since.
        (folder / ".complete").unlink(missing_ok=True)
    once(folder / ".complete", create_environment, lock=lock)
    if simulator:
        once(folder / ".simulator", add_simulator, lock=lock)
    if developer:
        once(folder / f".tools-{digest(dev_requirements.read_bytes())}", add_test_tools, lock=lock)
    if viewer:
        once(folder / f".viewer-{digest(view_requirements.read_bytes())}", add_viewer, lock=lock)
    return python


def _requirements_file(name: str) -> Path:
    return share_directory() / "requirements" / f"{name}.txt"


def _split_requirements(
    name: str, is_selected: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    """Return two lists of a file's requirements: those on selected lines, and the others."""
    lines = {
        line.partition("#")[0].strip(): is_selected(line)
        for line in _requirements_file(name).read_text().splitlines()
    }
    lines.pop("", None)
    return [name for name in lines if lines[name]], [name for name in lines if not lines[name]]


def _run_in_parallel(*jobs: Callable[[], object]) -> None:
    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(lambda job: job(), jobs))


def _needs_viewer(name: str, arguments: Sequence[str]) -> bool:
    own = set(itertools.takewhile(lambda each: each != "--", arguments))
    is_asked_for = name == "view" or (name in ("demo", "evaluate") and "--view" in own)
    return is_asked_for and not own & {"-h", "--help"}


def main() -> None:
    """Prepare the environment, then replace this process with the carla-bridge command."""
    arguments = sys.argv[1:]
    name, rest = split(arguments)
    if name in ("", "doctor") and not (environment() / ".complete").exists():
        python = Path(sys.executable)  # The help and the doctor install nothing.
    else:
        # If this variable is inherited from another environment, the ROS wheels do not add their
        # libraries to the search path.
        os.environ.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
        packages = EXECUTABLES[name].packages if name else ()
        python = prepare(
            developer=name in DEVELOPER_COMMANDS,
            packages=packages or (),
            simulator=name in SIMULATOR_COMMANDS,
            viewer=_needs_viewer(name, rest),
        )
    os.execv(python, [str(python), "-m", "carla_bridge.tools.cli", *arguments])


if __name__ == "__main__":
    sys.exit(exit_status(main))
