"""Creates the virtual environment of ./run, with as many steps at the same time as possible.

Each function takes the file descriptor of the environment's lock, which its steps inherit.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from carla_bridge.common.share import share_directory
from carla_bridge.tools.installer.interpreters import pip_can_install_elsewhere, supported_python
from carla_bridge.tools.installer.steps import Jobs, run_step, writing_bytecode

Command = list[str | Path]

INSTALL = ("install", "--disable-pip-version-check")
_ROS_PARTS = 2
"""The pip processes that share ROS's wheels. Each spends most of its time waiting for the index."""
_WRITE_BYTECODE = """
import compileall, carla_bridge, networkx, numpy.random, transforms3d, yaml
compileall.compile_dir(carla_bridge.__path__[0], quiet=2)
"""
"""Every process of the demo would otherwise compile these modules for itself."""


def requirements_file(name: str) -> Path:
    """Return the path of a file in the folder requirements."""
    return share_directory() / "requirements" / f"{name}.txt"


def create_beside_ros(folder: Path, lock: int) -> None:
    """Create an environment that uses the sourced ROS 2 and its Python."""
    step, (_, extras) = partial(run_step, lock=lock), _simulator_and_other_extras()
    venv: Command = [sys.executable, "-m", "venv", "--system-site-packages", folder]
    step("Creating a virtual environment", venv)
    install: Command = [folder / "bin/python", "-m", "pip", *INSTALL, _bridge_requirements()]
    step("Installing the CARLA client (once, 400 MB)", [*install, *extras])


def create_with_wheels(
    folder: Path, lock: int, packages: Sequence[str], *, simulator: bool, minimal: bool
) -> None:
    """Create an environment with ROS 2 from wheels, and build the interface packages named.

    A minimal one has only what the headless demo needs. add_extras completes it.
    """
    step = partial(run_step, lock=lock, env=writing_bytecode(os.environ))
    python, base = folder / "bin/python", supported_python()
    # Giving the environment its own pip takes seconds, so that is done later if it can be.
    borrows_pip = pip_can_install_elsewhere(base)
    venv: Command = [base, "-m", "venv", *["--without-pip"] * borrows_pip, folder]
    step("Creating a virtual environment", venv)
    pip: Command = [base, "-m", "pip", "--python", python] if borrows_pip else [python, "-m", "pip"]
    install, install_lazily = [*pip, *INSTALL], [*pip, *INSTALL, "--no-compile"]

    # The pip processes that run at the same time must not install the same package. Every ROS wheel
    # is pinned, so --no-deps is safe, and no build tool needs a package that the bridge needs.
    wheels, tools = _split_requirements("ros", lambda line: line.startswith("ros-"))
    for_simulator, extras = _simulator_and_other_extras()
    client = [each for each in extras if each.startswith("carla")]
    extras = [each for each in extras if each.startswith("networkx") or not minimal]
    jobs = Jobs()
    has_ros = [
        jobs.add(
            step,
            f"Installing ROS 2 Jazzy, part {part + 1} of {_ROS_PARTS} (once, 150 MB)",
            [*install, "--no-deps", *wheels[part::_ROS_PARTS]],
        )
        for part in range(_ROS_PARTS)
    ]
    has_tools = jobs.add(step, "Installing the build tools (once, 100 MB)", install_lazily + tools)
    has_client = jobs.add(
        step,
        "Installing the CARLA client and the simulator (once, 450 MB)"
        if simulator
        else "Installing the CARLA client (once, 250 MB)",
        [*install_lazily, _bridge_requirements(), *client, *for_simulator * simulator],
    )
    jobs.add(
        step,
        "Installing the other packages (once)",
        [*install_lazily, _bridge_requirements(), *extras, "pip"],
        [python, "-c", _WRITE_BYTECODE],
        after=[has_tools, has_client],
    )
    if simulator:
        jobs.add(_compile_simulator, folder, lock, not minimal, after=[has_client])
    if packages:
        # A failure of this build is ignored here: the command builds again and reports the error.
        build: Command = [python, "-m", "carla_bridge.tools.installer.interfaces", *packages]
        run_build = partial(subprocess.run, build, pass_fds=[lock], check=False)
        jobs.add(run_build, after=[*has_ros, has_tools, has_client])
    jobs.wait()


def add_extras(folder: Path, lock: int) -> None:
    """Install the packages of the optional features into an environment that lacks some."""
    install: Command = [folder / "bin/python", "-m", "pip", *INSTALL, _bridge_requirements()]
    title = "Installing the optional features' packages (once, 150 MB)"
    run_step(title, [*install, *_simulator_and_other_extras()[1]], lock=lock)


def add_simulator(folder: Path, lock: int) -> None:
    """Install the embedded simulator's packages into an environment, and compile its loops."""
    install: Command = [folder / "bin/python", "-m", "pip", *INSTALL, "--no-compile"]
    install += [_bridge_requirements(), *_simulator_and_other_extras()[0]]
    run_step("Installing the simulator (once, 200 MB)", install, lock=lock)
    _compile_simulator(folder, lock, renderer=True)


def _compile_simulator(folder: Path, lock: int, renderer: bool) -> None:
    command: Command = [folder / "bin/python", "-m", "carla_bridge.simulator.compile"]
    command += [] if renderer else ["--lazy-renderer"]
    run_step("Compiling the simulator", command, lock=lock, env=writing_bytecode(os.environ))


def _bridge_requirements() -> str:
    return f"--requirement={requirements_file('bridge')}"


def _simulator_and_other_extras() -> tuple[list[str], list[str]]:
    return _split_requirements("extras", lambda line: line.endswith("embedded simulator"))


def _split_requirements(
    name: str, is_selected: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    """Return two lists of a file's requirements: those on selected lines, and the others."""
    lines = {
        line.partition("#")[0].strip(): is_selected(line)
        for line in requirements_file(name).read_text().splitlines()
    }
    lines.pop("", None)
    return [name for name in lines if lines[name]], [name for name in lines if not lines[name]]
