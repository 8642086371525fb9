"""Starts the viewer's processes for evaluate --view: one page for the run, and a feed per route."""

import os
import re
import subprocess
from collections.abc import Callable
from urllib.parse import unquote

from carla_bridge.common.errors import UserError
from carla_bridge.tools import viewer
from carla_bridge.tools.child_processes import ChildProcesses

_DATA_URL = "CARLA_BRIDGE_VIEW_URL"
"""The environment variable that tells a route's process where to send its data."""


def serve_page(children: ChildProcesses, show: Callable[[str], None]) -> None:
    """Start the page's server, and pass its two lines of instructions to show."""
    output = children.start(
        "viewer", viewer.MODULE, ["--serve-only"], stdout=subprocess.PIPE
    ).stdout
    assert output
    instructions = output.readline() + output.readline()
    if not (url := re.search(r"[?]url=([^&]+)", instructions)):
        raise UserError("the viewer did not start")
    os.environ[_DATA_URL] = unquote(url[1])
    show(instructions.rstrip())


def feed_page(children: ChildProcesses, route_name: str) -> None:
    """Send the topics of this process's ROS domain to the page, if the run has one."""
    if url := os.environ.get(_DATA_URL):
        children.start("viewer", viewer.MODULE, [f"--send-to={url}", f"--name={route_name}"])
