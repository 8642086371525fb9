"""Playing, pausing and stepping the simulation, and publishing /carla/status."""

from collections.abc import Callable
from contextlib import ExitStack

import carla
from carla_msgs.msg import CarlaControl, CarlaStatus

from carla_bridge import deprecated
from carla_bridge.common.log import Log
from carla_bridge.outbox.outbox import Outbox


class Playback:
    """The simulation's state of play: playing, paused or making a single step.

    It starts as playing, and keeps its state from one episode to the next. If the bridge ticks the
    world, /carla/control changes the state.
    """

    def __init__(self, outbox: Outbox, owner: ExitStack, log: Log, *, ticks: bool) -> None:
        self._outbox = outbox
        self._log = log
        self._command = CarlaControl.PLAY
        self.stopped = False
        """Whether the simulation has been paused and reset, with no command since."""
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
        """Apply PLAY, PAUSE or STEP_ONCE of CarlaControl. The newest command wins."""
        if command not in (CarlaControl.PLAY, CarlaControl.PAUSE, CarlaControl.STEP_ONCE):
            self._log.throttled(
                f"/carla/control: refused: unknown command {command}", key="control"
            )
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
        """Advance the simulation by one frame.

        after is called with True once the frame is published, or with False if another command or
        the end of the episode comes first.
        """
        self.apply_command(CarlaControl.STEP_ONCE)
        self._after_step = after

    def end_step(self, *, is_published: bool) -> None:
        """Call the callback of a pending step, at the end of a frame or of the episode."""
        if after := self._after_step:
            self._after_step = None
            after(is_published)

    def note_tick(self) -> None:
        """Record that a tick is being made. After a single step, the state becomes paused."""
        if self._command == CarlaControl.STEP_ONCE:
            self._command = CarlaControl.PAUSE

    def note_settings(self, settings: carla.WorldSettings) -> None:
        """Record the server's settings for the status, as any client can change them."""
        self._mode = (settings.synchronous_mode, settings.fixed_delta_seconds or 0.0)

    def report(self, frame: int) -> None:
        """Put the status for this frame number into the outbox."""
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
        """Whether the world is ticked continuously, as opposed to paused or stepping."""
        return bool(self._command == CarlaControl.PLAY)


deprecated.forward_old_names(__name__)
