"""Applies the bridge's world settings, keeps them in force and restores the original ones."""

import math
from contextlib import suppress
from typing import NamedTuple

import carla

from carla_bridge import deprecated
from carla_bridge.common.errors import TimeOutError
from carla_bridge.common.log import Log
from carla_bridge.server.clients import ServerClient
from carla_bridge.settings import Settings

MAX_SUBSTEPS = 16
MAX_SUBSTEP_SECONDS = 0.01
CONFIRMATION_SECONDS = 1.0
"""The time-out of apply_settings. The client busy-waits there until a frame shows the new step, and
the bridge does not need that confirmation."""


class Mode(NamedTuple):
    """The world settings that the bridge changes, named as in carla.WorldSettings."""

    synchronous_mode: bool
    fixed_delta_seconds: float | None
    max_substep_delta_time: float
    max_substeps: int

    @classmethod
    def of(cls, settings: carla.WorldSettings) -> "Mode":
        """Return the mode of a world's settings."""
        found = cls(*(getattr(settings, name) for name in cls._fields))
        return found._replace(fixed_delta_seconds=found.fixed_delta_seconds or None)

    def with_enough_substeps(self) -> "Mode":
        """Return a mode whose physics substeps cover a whole step.

        Their number is raised first, up to MAX_SUBSTEPS. If that is not enough, they are made
        longer.
        """
        step, longest = self.fixed_delta_seconds or 0.0, self.max_substep_delta_time
        if step <= longest * self.max_substeps:
            return self
        if step > longest * MAX_SUBSTEPS:
            return self._replace(
                max_substep_delta_time=step / MAX_SUBSTEPS, max_substeps=MAX_SUBSTEPS
            )
        return self._replace(max_substeps=min(math.ceil(step / longest), MAX_SUBSTEPS))


class WorldSettingsGuard:
    """The object that applies the bridge's world settings and remembers the original ones.

    It lasts as long as the node, because a world's settings can carry over into the next world.
    """

    def __init__(self, settings: Settings, log: Log) -> None:
        self._settings = settings
        self._log = log
        self._original: Mode | None = None
        self._applied: Mode | None = None

    @property
    def has_applied(self) -> bool:
        """Whether a world's settings may have been changed."""
        return self._applied is not None

    def apply(self, server_client: ServerClient, world: carla.World) -> None:
        """Set a world's synchronous mode and time step as the parameters say."""
        current, step = world.get_settings(), self._settings.fixed_delta_seconds
        # Settings that we applied to an earlier world must not be taken for the original ones.
        if self._original is None or Mode.of(current) != self._applied:
            self._original = Mode.of(current)
        wanted = self._original._replace(
            synchronous_mode=self._settings.synchronous_mode, fixed_delta_seconds=step or None
        )
        self._applied = wanted.with_enough_substeps() if current.substepping else wanted
        _apply(server_client, world, self._applied)
        if step > MAX_SUBSTEPS * MAX_SUBSTEP_SECONDS:
            self._log.once(
                f"fixed_delta_seconds is {step:g}, and CARLA's physics needs at most "
                f"{MAX_SUBSTEPS} substeps of {MAX_SUBSTEP_SECONDS} s; vehicles can misbehave. "
                f"Use {MAX_SUBSTEPS * MAX_SUBSTEP_SECONDS:g} or less"
            )
        if step and not self._settings.synchronous_mode:
            self._log.once(
                "On Unreal, an asynchronous world with a fixed step runs as fast as it can; "
                "for real time, set fixed_delta_seconds to 0"
            )

    def reapply(self, server_client: ServerClient, world: carla.World) -> None:
        """Apply the settings again after another client has made the world asynchronous."""
        self._log.once(
            "Another client has made the world asynchronous, as generate_traffic.py does when it "
            "ends; making it synchronous again, now and each time"
        )
        if self._applied:
            _apply(server_client, world, self._applied)

    def restore(self, server_client: ServerClient, world: carla.World) -> None:
        """Restore the original settings, so that the world is not left waiting for ticks.

        Nothing is changed if another client has set a different mode or time step meanwhile.
        """
        if (
            self._original
            and self._applied
            and Mode.of(world.get_settings())[:2] == self._applied[:2]
        ):
            _apply(server_client, world, self._original)


def _apply(server_client: ServerClient, world: carla.World, mode: Mode) -> None:
    settings = world.get_settings()
    if Mode.of(settings) != mode:
        for name, value in mode._asdict().items():
            setattr(settings, name, value)
        with suppress(TimeOutError), server_client.timed(CONFIRMATION_SECONDS):
            world.apply_settings(settings, CONFIRMATION_SECONDS)


deprecated.forward_old_names(__name__)
