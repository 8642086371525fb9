"""Lets CARLA's Traffic Manager drive egos.

The Traffic Manager runs in a separate process, because it aborts when a server call fails and can
block a tick for ever. It listens on every network interface, so it is started only when the
autopilot is switched on for an ego.
"""

import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe

import carla

from carla_bridge import deprecated
from carla_bridge.common.runtime.process import POLL_SECONDS, stopping
from carla_bridge.settings import Settings
from carla_bridge.tree import traffic_manager
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server

MAX_FAILURES = 3
"""After this many failures in a row, the Traffic Manager is not restarted."""
EXIT_TIMEOUT_SECONDS = 0.5
"""How long the process gets to exit before it is killed."""
SERVER_CHECK_SECONDS = 0.5
"""After this long without an answer, the bridge checks whether the server is the cause."""


class _ManagerProcess:
    """A child process that runs traffic_manager.py, and the pipe to it."""

    def __init__(self, server: traffic_manager.Server) -> None:
        self.driven: set[int] = set()
        """The ids of the vehicles that it drives, according to its last answer."""
        self.is_own = True
        """False if, according to its last answer, it has joined another client's manager."""
        self._pipe, child_pipe = Pipe()
        self._pipe.send(server)
        with child_pipe:
            self.process = subprocess.Popen(
                [sys.executable, "-m", traffic_manager.__name__, str(child_pipe.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[child_pipe.fileno()],
                # Ctrl-C must reach only the bridge, which then shuts this process down cleanly.
                start_new_session=True,
            )

    def execute(self, request: traffic_manager.Request, seconds: float, world: carla.World) -> bool:
        """Send a request, and return True if it was answered within the given seconds.

        Time during which the server is busy does not count.
        """
        deadline = time.monotonic() + seconds
        check_server_at = time.monotonic() + min(seconds / 2, SERVER_CHECK_SECONDS)
        with suppress(EOFError, OSError):
            self._pipe.send(request)
            while time.monotonic() < deadline and not stopping.is_set():
                if self._pipe.poll(POLL_SECONDS):
                    self.driven, self.is_own = self._pipe.recv()
                    return True
                if (checked_at := time.monotonic()) >= check_server_at:
                    world.get_settings()  # Waits while the server is busy, and fails if it is lost.
                    deadline += time.monotonic() - checked_at
        return False

    def close(self) -> None:
        self._pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(EXIT_TIMEOUT_SECONDS)
        self.process.kill()
        self.process.wait()


class Autopilot(Child):
    """The child of the root that has the Traffic Manager drive the egos that ask for it.

    If the Traffic Manager fails, it is restarted and its egos keep driving.
    """

    def __init__(self, parent: Parent, server: Server, settings: Settings) -> None:
        super().__init__(parent)
        self._server = server
        self._settings = settings
        self.driven: set[int] = set()
        """The ids of the egos whose autopilot is on."""
        self._manager: _ManagerProcess | None = None
        self._failures = 0
        self.resources.callback(self._close)

    def switch(self, ego_id: int, on: bool) -> None:
        """Switch an ego's autopilot. Switching off takes effect before the ego's next command."""
        (self.driven.add if on else self.driven.discard)(ego_id)
        if self._manager:
            self._send_request(tick=False)

    @property
    def is_active(self) -> bool:
        """Whether a Traffic Manager has to take a step in the next frame."""
        return bool(self.driven or self._manager)

    def tick(self) -> bool:
        """Tick the world through the Traffic Manager, if it is active. Return True if it ticked."""
        if not self.is_active:
            return False
        # This round trip makes the commands sent so far arrive before the other process's tick.
        self._server.world.get_settings()
        return self._send_request(tick=True)

    def publish(self, frame: Frame) -> None:
        """Keep the Traffic Manager running and up to date when the bridge does not tick."""
        if self.driven and not self._settings.ticks:
            manager = self._manager
            if not manager or manager.driven != self.driven or manager.process.poll() is not None:
                self._send_request(tick=False)

    def _send_request(self, *, tick: bool) -> bool:
        """Start the process if need be, and send it the egos to drive. Return True on success."""
        settings, world = self._settings, self._server.world
        if not self._manager:
            self._manager = _ManagerProcess((settings.host, settings.port, settings.ticks))
            # The first answer is slow, because the Traffic Manager first builds its own map.
            if not self._manager.execute((set(), False), settings.map_timeout, world):
                self._fail(give_up=True)
                return False
            if settings.ticks and not self._manager.is_own:
                self.log.once(
                    f"The autopilot has joined another client's Traffic Manager on port "
                    f"{traffic_manager.PORT}. If that is synchronous, it steps only when that "
                    "client ticks, and the ego stands still; give generate_traffic.py --asynch"
                )
        if not self._manager.execute((self.driven, tick), 2 * settings.timeout, world):
            self._failures += 1
            self._fail(give_up=self._failures >= MAX_FAILURES)
            return False
        if self._manager.driven == self.driven:
            self._failures = 0
        return True

    def _fail(self, *, give_up: bool) -> None:
        if stopping.is_set():
            return
        self._close()
        if not give_up:
            self.log.throttled("The Traffic Manager has crashed or hangs; replacing it")
            return
        self.log.error("The Traffic Manager does not work, so the autopilot is off; braking")
        brake = carla.VehicleControl(brake=1.0)
        self._server.send(
            *(carla.command.ApplyVehicleControl(ego_id, brake) for ego_id in self.driven)
        )
        self.driven = set()
        self._failures = 0

    def _close(self) -> None:
        if self._manager:
            self._manager.close()
            self._manager = None


deprecated.forward_old_names(__name__)
