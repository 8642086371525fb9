"""The program behind ./run: it creates a virtual environment and runs carla-bridge in it.

This module runs on the system's Python, so it and its imports may need only the standard library.
"""

import importlib.util
import itertools
import os
import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from carla_bridge.common.cache import cache_root, digest
from carla_bridge.common.errors import exit_status
from carla_bridge.common.executables import EXECUTABLES
from carla_bridge.tools.cli.main import split
from carla_bridge.tools.installer.environments import (
    INSTALL,
    add_extras,
    add_simulator,
    create_beside_ros,
    create_with_wheels,
    requirements_file,
)
from carla_bridge.tools.installer.steps import once, run_step

DEVELOPER_COMMANDS = ("test", "bench", "exec")
SIMULATOR_COMMANDS = ("demo", "simulator", "evaluate", "export", *DEVELOPER_COMMANDS)
_ROS2_COMMANDS = [name for name, each in EXECUTABLES.items() if each.is_ros2_command]
_WITHOUT_EXTRAS = ("", "doctor", "echo", *_ROS2_COMMANDS)
"""The commands that need no optional package. The empty name stands for the help."""
_PLAIN_DEMO_OPTIONS = {"--headless", "--seconds", "--seed", "--traffic", "--walkers"}
"""With only these options, the demo needs no optional package but the route planner's."""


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
        / f"env-{digest(base, *(requirements_file(name).read_bytes() for name in names))}"
    )


def prepare(
    *,
    developer: bool,
    packages: Sequence[str] = (),
    simulator: bool = True,
    minimal: bool = False,
    viewer: bool = False,
) -> Path:
    """Install whatever the virtual environment lacks, and return the path of its interpreter.

    developer adds the test tools, simulator adds what the embedded simulator needs, and viewer adds
    Rerun. If the environment is new, the interface packages named in packages are built while the
    rest is being installed. With minimal, it gets only what the headless demo needs, and a later
    call adds the rest.
    """
    folder, dev_requirements = environment(), requirements_file("dev")
    view_requirements = requirements_file("view")
    python = folder / "bin" / "python"
    lock = folder.with_suffix(".lock")
    install: list[str | Path] = [python, "-m", "pip", *INSTALL]

    def create_environment(lock_fd: int) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        if ros_is_sourced():
            create_beside_ros(folder, lock_fd)
        else:
            create_with_wheels(folder, lock_fd, packages, simulator=simulator, minimal=minimal)
            if simulator:
                (folder / ".simulator").touch()
            if minimal:
                (folder / ".minimal").touch()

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
    if not minimal and (folder / ".minimal").exists():
        once(folder / ".extras", partial(add_extras, folder), lock=lock)
    if simulator:
        once(folder / ".simulator", partial(add_simulator, folder), lock=lock)
    if developer:
        once(folder / f".tools-{digest(dev_requirements.read_bytes())}", add_test_tools, lock=lock)
    if viewer:
        once(folder / f".viewer-{digest(view_requirements.read_bytes())}", add_viewer, lock=lock)
    return python


def _needs_viewer(name: str, arguments: Sequence[str]) -> bool:
    own = set(itertools.takewhile(lambda each: each != "--", arguments))
    is_asked_for = name == "view" or (name in ("demo", "evaluate") and "--view" in own)
    return is_asked_for and not own & {"-h", "--help"}


def _is_plain_headless_demo(name: str, arguments: Sequence[str]) -> bool:
    options = {each.partition("=")[0] for each in arguments if each.startswith("-")}
    return name == "demo" and "--headless" in options and options <= _PLAIN_DEMO_OPTIONS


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
            minimal=name in _WITHOUT_EXTRAS or _is_plain_headless_demo(name, rest),
            viewer=_needs_viewer(name, rest),
        )
    os.execv(python, [str(python), "-m", "carla_bridge.tools.cli", *arguments])


if __name__ == "__main__":
    sys.exit(exit_status(main))
