"""Steps the simulation one frame at a time, and detects a silent stack or a stalled bridge."""

import time
from collections.abc import Callable

from carla_msgs.msg import CarlaControl, CarlaEgoVehicleInfo, CarlaWorldInfo
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from carla_bridge.common.errors import UserError
from carla_bridge.common.pacing import Pacing
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.convert.stamps import BILLION
from carla_bridge.tools.evaluation.bridge_client import LATCHED, BridgeClient
from carla_bridge.tools.evaluation.trace_recorder import TraceRecorder

PACING = "referee_pacing"
"""The id of the pseudo sensor that reports how the stack times its commands. The config's
rules do not apply to its topic."""
BRIDGE_MARGIN_SECONDS = 10.0
"""The bridge and the server have this much longer for a frame than the stack has for its answer."""


class StackError(Exception):
    """Raised when the stack has exited or does not send commands."""


class Stepper:
    """The client of /carla/control, which allows the bridge one frame at a time.

    The bridge's lock-step decides how long that frame waits for the stack, up to a time-out, and
    reports how long the stack has been silent. If frames stop arriving, the bridge or the server
    has therefore failed, and not the stack.

    real_time_factor limits the speed. With None, only a stack on a timer in simulated time is held
    to real time, because its other nodes, for which no frame waits, may need that long.
    """

    def __init__(
        self, client: BridgeClient, recorder: TraceRecorder, real_time_factor: float | None
    ) -> None:
        self.pacing = Pacing.STARTING
        self.is_repeatable = True
        self._client, self._recorder, self._factor = client, recorder, real_time_factor
        self._limiter = RateLimiter(1.0 if real_time_factor is None else real_time_factor)
        self._publisher = client.advertise("/carla/control", CarlaControl)
        self._stepped_stamp, self._idle_seconds = -1, 0
        self._silent_seconds = 0.0
        self._waits_for_commands = False
        self._world: object = None
        topic = client.default_name(PACING)
        client.node.create_subscription(DiagnosticStatus, topic, self._on_pacing, LATCHED)
        client.listen_if_enabled("/diagnostics", DiagnosticArray, self._on_diagnostics)

    def prepare(self) -> None:
        """Attach the pseudo sensor and wait for the bridge. The recorder must have its sensors."""
        latched = self._recorder.latched
        self._client.attach("sensor.pseudo.pacing", PACING, latched[CarlaEgoVehicleInfo].id)
        self._client.require(self._publisher.get_subscription_count, self._publisher.topic_name)
        self._world = latched[CarlaWorldInfo]

    def allow_frame(self) -> None:
        """Ask the bridge for one more frame, unless that has been done since the latest frame."""
        self._require_same_connection()
        if self._recorder.latest_stamp != self._stepped_stamp:
            self._stepped_stamp = self._recorder.latest_stamp
            self._publisher.publish(CarlaControl(command=CarlaControl.STEP_ONCE))

    def run_until(
        self, has_begun: Callable[[], bool], seconds: float, answer_seconds: float
    ) -> bool:
        """Let the time run until has_begun returns True. Return False if it does not in seconds.

        Time in which the bridge neither makes frames nor waits for commands does not count.
        """
        while seconds > 0:
            before, part = self._recorder.latest_stamp, min(seconds, 1.0)
            if self._client.wait(has_begun, part):
                return True
            has_new_frame = self._recorder.latest_stamp != before
            seconds -= part * self._note_second(
                has_new_frame=has_new_frame, answer_seconds=answer_seconds
            )
        self.next_frame(answer_seconds)  # The bridge may be holding the first command's frame.
        return self._client.wait(has_begun, 0.2)

    def next_frame(self, answer_seconds: float) -> None:
        """Make a frame and wait for it. Raise StackError after answer_seconds without a command."""
        recorder, before = self._recorder, self._recorder.latest_stamp
        is_limited = self._factor or (self._factor is None and self.pacing is Pacing.SIMULATED_TIME)
        if is_limited:
            self._client.wait(bool, self._limiter.due - time.monotonic())
        began, self._idle_seconds = time.monotonic(), 0
        self.allow_frame()
        while not self._client.wait(
            lambda: recorder.latest_stamp != before or self._silent_seconds >= answer_seconds, 1.0
        ):
            self._note_second(has_new_frame=False, answer_seconds=answer_seconds)
        if self._silent_seconds >= answer_seconds:
            raise StackError(f"The stack did not answer a frame within {answer_seconds:g} s")
        if is_limited:
            step = (recorder.latest_stamp - before) / BILLION
            self._limiter.note(began, recorder.latest_stamp / BILLION, step)

    def _note_second(self, *, has_new_frame: bool, answer_seconds: float) -> bool:
        """Return True if the bridge was active in the last second. Raise if it stays inactive.

        This counts its calls instead of reading the clock, which also runs while this process is
        suspended.
        """
        self._require_same_connection()
        is_alive, self._waits_for_commands = has_new_frame or self._waits_for_commands, False
        self._idle_seconds = 0 if is_alive else self._idle_seconds + 1
        if self._idle_seconds >= (limit := answer_seconds + BRIDGE_MARGIN_SECONDS):
            raise UserError(f"the bridge or the server has made no frame for {limit:g} s")
        return is_alive

    def _require_same_connection(self) -> None:
        # The bridge publishes the map again for each new connection or episode. Frames, commands
        # and collisions may have been lost in between.
        if self._world is not self._recorder.latched[CarlaWorldInfo]:
            raise UserError("the bridge lost its connection to the server, or a map was loaded")

    def _on_pacing(self, status: DiagnosticStatus) -> None:
        values = {pair.key: pair.value for pair in status.values}
        self.pacing, self.is_repeatable = Pacing(values["pacing"]), values["repeatable"] == "true"
        self._silent_seconds = float(values["silent_seconds"])

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        for pair in (pair for status in report.status for pair in status.values):
            if pair.key == "waiting_for":
                self._waits_for_commands = pair.value == "commands"
