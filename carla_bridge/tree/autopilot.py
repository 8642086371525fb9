"""Has CARLA's Traffic Manager drive egos.

The manager runs in a process of its own, because it aborts when the server fails it and can hang a
tick for ever. It listens on every interface, so it starts only when an ego asks for it.
"""

import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe

import carla

from carla_bridge.common.runtime.process import POLL_SECONDS, stopping
from carla_bridge.settings import Settings
from carla_bridge.tree import traffic_manager
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server

MAX_FAILURES = 3
"""After so many in a row, starting it again is no use."""
EXIT_TIMEOUT_SECONDS = 0.5
SERVER_CHECK_SECONDS = 0.5


class _ManagerProcess:
    """One such process."""

    def __init__(self, server: traffic_manager.Server) -> None:
        self.driven: set[int] = set()
        self.is_own = True
        """With driven, its last answer."""
        self._pipe, child_pipe = Pipe()
        self._pipe.send(server)
        with child_pipe:
            self.process = subprocess.Popen(
                [sys.executable, "-m", traffic_manager.__name__, str(child_pipe.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[child_pipe.fileno()],
                start_new_session=True,  # Ctrl-C is for the bridge, which then ends it in order.
            )

    def execute(self, request: traffic_manager.Request, seconds: float, world: carla.World) -> bool:
        """Give an order, and tell whether it was done in time, not counting the server's."""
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
    """A child of the root. A manager that fails is replaced, and its egos drive on."""

    def __init__(self, parent: Parent, server: Server, settings: Settings) -> None:
        super().__init__(parent)
        self._server = server
        self._settings = settings
        self.driven: set[int] = set()
        self._manager: _ManagerProcess | None = None
        self._failures = 0
        self.resources.callback(self._close)

    def switch(self, ego_id: int, on: bool) -> None:
        """Hand an ego over, or take it back before its next command is applied."""
        (self.driven.add if on else self.driven.discard)(ego_id)
        if self._manager:
            self._send_request(tick=False)

    @property
    def is_active(self) -> bool:
        """Whether a manager has to step in the next frame."""
        return bool(self.driven or self._manager)

    def tick(self) -> bool:
        """Make the next frame if it has to. Tell whether that was done."""
        if not self.is_active:
            return False
        # A round trip, so that the commands sent so far are ahead of the other process's tick.
        self._server.world.get_settings()
        return self._send_request(tick=True)

    def publish(self, frame: Frame) -> None:
        if self.driven and not self._settings.ticks:
            manager = self._manager
            if not manager or manager.driven != self.driven or manager.process.poll() is not None:
                self._send_request(tick=False)

    def _send_request(self, *, tick: bool) -> bool:
        settings, world = self._settings, self._server.world
        if not self._manager:
            self._manager = _ManagerProcess((settings.host, settings.port, settings.ticks))
            # It begins by building its own map.
            if not self._manager.execute((set(), False), settings.load_patience, world):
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
