"""Play, pause and step, and the status that reports them."""

from collections.abc import Callable
from contextlib import ExitStack

import carla
from carla_msgs.msg import CarlaControl, CarlaStatus

from carla_bridge import deprecated
from carla_bridge.common.log import Log
from carla_bridge.outbox.outbox import Outbox


class Playback:
    """Starts playing, and stays as it was set across episodes."""

    def __init__(self, outbox: Outbox, owner: ExitStack, log: Log, *, ticks: bool) -> None:
        self._outbox = outbox
        self._log = log
        self._command = CarlaControl.PLAY
        self.stopped = False
        """Whether it has been paused and reset, and has had no command since."""
        self._after_step: Callable[[bool], None] | None = None
        self._frame = 0
        self._mode = (False, 0.0)
        self._status = outbox.topic(owner, "/carla/status", CarlaStatus)
        if ticks:
            outbox.subscribe(
                owner, "/carla/control", CarlaControl, lambda m: self.apply_command(m.command)
            )

    @property
    def paused(self) -> bool:
        """Whether the next tick has to wait."""
        return bool(self._command == CarlaControl.PAUSE)

    def apply_command(self, command: int) -> None:
        """Take one of CarlaControl's commands; the newest wins."""
        if command not in (CarlaControl.PLAY, CarlaControl.PAUSE, CarlaControl.STEP_ONCE):
            self._log.throttled(f"/carla/control: refused: {command} is no command", key="control")
            return
        was_playing, self._command, self.stopped = self.playing, command, False
        self.end_step(is_published=False)
        if self.playing != was_playing:
            self.report(self._frame)
            self._outbox.buffer.flush()

    @property
    def is_stepping(self) -> bool:
        """Whether a single step is still to be made."""
        return bool(self._command == CarlaControl.STEP_ONCE)

    def step(self, after: Callable[[bool], None]) -> None:
        """Make one frame. after is told whether it was published, or something came between."""
        self.apply_command(CarlaControl.STEP_ONCE)
        self._after_step = after

    def end_step(self, *, is_published: bool) -> None:
        """Note the end of a frame, or of the episode."""
        if after := self._after_step:
            self._after_step = None
            after(is_published)

    def note_tick(self) -> None:
        """Use up a single step."""
        if self._command == CarlaControl.STEP_ONCE:
            self._command = CarlaControl.PAUSE

    def note_settings(self, settings: carla.WorldSettings) -> None:
        """Take the server's settings, which any client can change."""
        self._mode = (settings.synchronous_mode, settings.fixed_delta_seconds or 0.0)

    def report(self, frame: int) -> None:
        """Put the status into the outbox."""
        self._frame = frame
        if self._status.wanted:
            synchronous, step = self._mode
            self._status.put(
                CarlaStatus(
                    frame=frame,
                    fixed_delta_seconds=step,
                    synchronous_mode=synchronous,
                    synchronous_mode_running=synchronous and self.playing,
                )
            )

    @property
    def playing(self) -> bool:
        """Whether ticks follow each other without being asked for."""
        return bool(self._command == CarlaControl.PLAY)


deprecated.forward_old_names(__name__)
