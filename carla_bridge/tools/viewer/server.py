"""Serves Rerun's page, and the data for it, on the loopback interface."""

import os
import socket
import subprocess
import sys
from collections.abc import Mapping
from urllib.parse import quote

import rerun as rr

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import adopt_orphans
from carla_bridge.tools.viewer.canvas import APPLICATION
from carla_bridge.tools.viewer.options import DEFAULT_PORT

HOST = "127.0.0.1"


class Server:
    """The two servers: one for the page, and one that keeps the data for browsers that open it."""

    def __init__(self, port: int | None, megabytes: int) -> None:
        self._port = _first_free_pair(port)
        self._owner = rr.RecordingStream(APPLICATION, send_properties=False)
        try:
            self.data_url: str = self._owner.serve_relay(
                bind_ip=HOST, grpc_port=self._port + 1, server_memory_limit=f"{megabytes}MB"
            )
            rr.serve_web_viewer(bind_ip=HOST, web_port=self._port, open_browser=False)
        except RuntimeError as error:
            raise UserError(f"the viewer cannot listen: {error}") from None
        query = f"url={quote(self.data_url, safe='')}&renderer=webgl&hide_welcome_screen"
        self.url = f"http://{HOST}:{self._port}/?{query}"

    def announce(self, browser_environment: Mapping[str, str] | None) -> None:
        """Print how to reach the page. Given an environment with a display, open a browser."""
        tunnels = " ".join(f"-L {it}:{HOST}:{it}" for it in (self._port, self._port + 1))
        login = "@".join(filter(None, [os.environ.get("USER"), socket.gethostname()]))
        print(
            f"Open {self.url}\nFrom another machine, first run: ssh {tunnels} {login}", flush=True
        )
        if browser_environment and any(
            map(browser_environment.get, ("DISPLAY", "WAYLAND_DISPLAY"))
        ):
            # evaluate kills the orphans that it adopts, so the browser must not become one.
            adopt_orphans()
            subprocess.Popen(
                [sys.executable, "-m", "webbrowser", "-t", self.url],
                env=browser_environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C must not close the user's browser.
            )


def _first_free_pair(wanted: int | None) -> int:
    for port in [wanted] if wanted else range(DEFAULT_PORT, DEFAULT_PORT + 100, 2):
        try:
            with socket.create_server((HOST, port)), socket.create_server((HOST, port + 1)):
                return port
        except OSError as error:
            cause = f"{port} and {port + 1}: {os.strerror(error.errno or 0)}"
    raise UserError(f"the viewer cannot listen on the ports {cause}; choose others with --port")
