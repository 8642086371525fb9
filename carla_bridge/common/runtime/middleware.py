"""Finds out which ROS middleware this process has loaded."""

from pathlib import Path


def loaded_middleware() -> tuple[str, bool]:
    """Return the middleware's name, and whether it is Fast DDS 3, which has renamed its library."""
    # The doctor imports this module, and must start even if rclpy does not load.
    from rclpy.utilities import get_rmw_implementation_identifier

    name = get_rmw_implementation_identifier()
    return name, "/libfastdds" in Path("/proc/self/maps").read_text(errors="replace")
