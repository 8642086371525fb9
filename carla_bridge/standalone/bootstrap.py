"""What ./run does: makes the checkout's environment, then becomes carla-bridge inside it.

This runs on the system's Python, so it may import only the standard library.
"""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

from carla_bridge.errors import exit_status
from carla_bridge.share import share_directory
from carla_bridge.standalone.cache import cache_root, digest, once, run_step
from carla_bridge.standalone.pythons import supported_python

DEVELOPER_COMMANDS = ("test", "bench", "exec")


def ros_is_sourced() -> bool:
    """Tell whether the shell has a ROS 2 installation, which is then used as it is."""
    return bool(os.environ.get("ROS_DISTRO")) and importlib.util.find_spec("rclpy") is not None


def prepare(*, developer: bool) -> Path:
    """Return the interpreter of an environment that has every requirement."""
    requirements = share_directory() / "requirements"
    sourced = ros_is_sourced()
    files = [requirements / "bridge.txt", requirements / "extras.txt"]
    if not sourced:
        files.append(requirements / "ros.txt")
    base = sys.executable if sourced else os.environ.get("CARLA_BRIDGE_PYTHON", "")
    folder = cache_root() / f"env-{digest(base, *(file.read_bytes() for file in files))}"
    python = folder / "bin" / "python"
    lock = folder.with_suffix(".lock")
    install: list[str | Path] = [python, "-m", "pip", "install", "--disable-pip-version-check"]

    def make(held: int) -> None:
        creator = [sys.executable if sourced else supported_python(), "-m", "venv"]
        shutil.rmtree(folder, ignore_errors=True)
        run_step(
            "Installing the CARLA client" + ("" if sourced else " and ROS 2 Jazzy (once, 700 MB)"),
            [*creator, *(["--system-site-packages"] if sourced else []), folder],
            [*install, *(f"--requirement={file}" for file in files)],
            lock=held,
        )

    def add_tools(held: int) -> None:
        run_step("Installing the test tools", [*install, f"--requirement={tools}"], lock=held)

    if not python.exists():  # Its base interpreter may have been removed since.
        (folder / ".complete").unlink(missing_ok=True)
    once(folder / ".complete", make, lock=lock)
    if developer:
        tools = requirements / "dev.txt"
        once(folder / f".tools-{digest(tools.read_bytes())}", add_tools, lock=lock)
    return python


def main() -> None:
    """Replace this process with the command."""
    arguments = sys.argv[1:]
    # Inherited from another environment, this would keep the wheels' libraries off the path.
    os.environ.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
    python = prepare(developer=any(word in DEVELOPER_COMMANDS for word in arguments[:1]))
    os.execv(python, [str(python), "-m", "carla_bridge.standalone", *arguments])


if __name__ == "__main__":
    sys.exit(exit_status(main))
