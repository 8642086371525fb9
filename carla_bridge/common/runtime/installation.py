"""Detects missing dependencies, and gives the command that installs each.

This module needs only the standard library.
"""

import functools
import importlib
import importlib.metadata
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.executables import NODE_ADAPTERS, ROS2_RUN_MODULES

OUR_INTERFACES = {
    "carla_msgs": "carla_msgs",
    "carla_ackermann_msgs": "interfaces/carla_ackermann_msgs",
    "carla_waypoint_types": "interfaces/carla_waypoint_types",
    "morai_ros2_msgs": "interfaces/morai_ros2_msgs",
}
"""The folder of each interface package in the repository. colcon does not search there."""
FROM_ROS = {
    "ackermann_msgs": "ackermann-msgs",
    "autoware_control_msgs": "autoware-control-msgs",
    "autoware_perception_msgs": "autoware-perception-msgs",
    "autoware_vehicle_msgs": "autoware-vehicle-msgs",
    "derived_object_msgs": "derived-object-msgs",
    "tf2_msgs": "tf2-msgs",
    "tf2_ros": "tf2-ros-py",
    "sensor_msgs_py": "sensor-msgs-py",
}
FROM_PIP = {
    "carla": "carla",
    "numpy": "numpy",
    "yaml": "PyYAML",
    "transforms3d": '"transforms3d>=0.4.2"',
}
OLDEST_TRANSFORMS3D = (0, 4, 2)
"""Ubuntu ships older releases, which do not import beside a newer NumPy."""


def install_advice(module: str) -> str:
    """Return how to install a top-level module, or "" if this package does not depend on it."""
    if module in OUR_INTERFACES:
        folder = shlex.quote(f"{_checkout()}/{OUR_INTERFACES[module]}")
        return (
            "colcon does not look inside carla_bridge for it; in the workspace, run: "
            f"colcon build --base-paths src {folder} && . install/setup.sh"
        )
    if module in FROM_ROS:
        distribution = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        return f"sudo apt install ros-{distribution}-{FROM_ROS[module]}"
    if module in FROM_PIP:
        return f"pip install {FROM_PIP[module]}"
    return "source ROS 2's setup.sh" if module == "rclpy" else ""


def workspace_prefix() -> Path | None:
    """Return the sourced colcon prefix that has carla_bridge."""
    for entry in filter(None, os.environ.get("COLCON_PREFIX_PATH", "").split(os.pathsep)):
        if any(Path(entry, part, "share/carla_bridge").is_dir() for part in ("", "carla_bridge")):
            return Path(entry)
    return None


def outdated_transforms3d() -> str:
    """Return the version of transforms3d if one is installed that is too old, or else ""."""
    try:
        version = importlib.metadata.version("transforms3d")
    except importlib.metadata.PackageNotFoundError:
        return ""
    numbers = tuple(map(int, re.findall(r"\d+", version)[:3]))
    return version if numbers < OLDEST_TRANSFORMS3D else ""


@functools.cache
def require_recent_transforms3d() -> None:
    """Raise UserError if the installed transforms3d is too old."""
    if version := outdated_transforms3d():
        raise UserError(f"transforms3d {version} is too old: {install_advice('transforms3d')}")


def load(module: str) -> ModuleType:
    """Import a module of this package, or raise a UserError that names the missing dependency."""
    if not module.startswith("carla_bridge.translation"):  # The translator has no geometry.
        require_recent_transforms3d()
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # A message package's source folder imports, as a namespace without its messages.
        missing = (error.name or "").partition(".")[0]
        if not (advice := install_advice(missing)):
            raise
        reason = (
            "is missing" if isinstance(error, ModuleNotFoundError) else "is broken or not built"
        )
        raise UserError(f"{missing} {reason}: {advice}") from None


def load_node_adapters() -> tuple[Any, ...]:
    """Return the adapters that the list of executables selects for a bridge node."""
    return tuple(load(module).add_to_node for module in NODE_ADAPTERS)


def run(module: str) -> int:
    """Run the main function of a module or of its __main__, and return the exit status."""

    def program() -> Any:
        loaded = load(module)
        return (loaded if hasattr(loaded, "main") else load(f"{module}.__main__")).main()

    return exit_status(program)


def _checkout() -> str:
    """Return the repository's folder in its workspace."""
    prefix = workspace_prefix()
    root = prefix.parent if prefix else Path()
    marks = (
        mark
        for depth in range(1, 4)
        for mark in root.glob(f"src/{'*/' * depth}resource/carla_bridge")
    )
    found = next(marks, None)
    return str(found.parents[1].relative_to(root)) if found else "src/carla_bridge"


def __getattr__(executable: str) -> Callable[[], None]:
    """Return the entry point of an executable, which setup.py names as an attribute here."""
    if executable not in ROS2_RUN_MODULES:
        raise AttributeError(executable)
    return lambda: sys.exit(run(ROS2_RUN_MODULES[executable]))
