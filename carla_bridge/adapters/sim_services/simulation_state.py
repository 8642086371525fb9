"""The services that play, pause, step and reset. They share their Playback with /carla/control."""

from collections.abc import Callable, Sequence
from typing import Any

from carla_msgs.msg import CarlaControl
from simulation_interfaces.msg import SimulationState

from carla_bridge.adapters.sim_services import resets
from carla_bridge.adapters.sim_services.entity_registry import EntityRegistry
from carla_bridge.adapters.sim_services.results import (
    FAILED,
    UNSUPPORTED,
    DeferredReply,
    RefusedError,
    limit,
)
from carla_bridge.common.runtime.process import stopping
from carla_bridge.server.playback import Playback
from carla_bridge.settings import Settings
from carla_bridge.spawn.entry import SpawnEntry

STOPPED, PLAYING, PAUSED, QUITTING, NO_WORLD, LOADING_WORLD = range(6)
ALREADY_IN_TARGET_STATE, INCORRECT_TRANSITION = 101, 103
TIME, STATE, SPAWNED, ALL = 1, 2, 4, 255
MAX_STEPS = 10_000_000
NO_TICKS = "the bridge does not tick this world"


class StateServices:
    """The handlers that set the simulation's state, step it and reset it.

    rewind is the function that sets the published clock back to zero.
    """

    def __init__(
        self,
        settings: Settings,
        playback: Playback,
        rig: Sequence[SpawnEntry],
        rewind: Callable[[], None],
    ) -> None:
        self.can_rewind = settings.ticks and not settings.monotonic_time
        self._why_no_rewind = "monotonic_time is on" if settings.ticks else NO_TICKS
        self._ticks, self._playback, self._rig, self._rewind = settings.ticks, playback, rig, rewind

    @property
    def state(self) -> int:
        """The simulation's state while a world is loaded: PLAYING, PAUSED or STOPPED."""
        if not self._ticks or self._playback.playing:
            return PLAYING
        return STOPPED if self._playback.stopped else PAUSED

    def set_simulation_state(self, world: EntityRegistry, request: Any, reply: Any) -> None:
        """Play, pause, stop or quit.

        Stopping is a pause and a full reset. Quitting ends the bridge, but not the server.
        """
        target: int = request.state.state
        if not self._ticks:
            raise RefusedError(UNSUPPORTED, NO_TICKS)
        if target == self.state:
            raise RefusedError(ALREADY_IN_TARGET_STATE, "the simulation is already in that state")
        if target not in (STOPPED, PLAYING, PAUSED, SimulationState.STATE_QUITTING):
            raise RefusedError(INCORRECT_TRANSITION, f"{target} is not a state that can be set")
        self._playback.apply_command(CarlaControl.PLAY if target == PLAYING else CarlaControl.PAUSE)
        if target == STOPPED:
            self._reset(world, ALL, reply)
            self._playback.stopped = True
        elif target == QUITTING:
            stopping.set()

    def step_simulation(
        self, world: EntityRegistry, request: Any, reply: Any
    ) -> DeferredReply | None:
        """Simulate the requested steps, and reply once the last frame has been published."""
        deferred = DeferredReply(reply)
        self.step(request.steps, lambda done: True, deferred.finish)
        return deferred if request.steps else None

    def step(
        self,
        count: int,
        go_on: Callable[[int], bool],
        finish: Callable[[RefusedError | None], None],
    ) -> None:
        """Start simulating count steps, and return without waiting for them.

        After each step, go_on is called with the number done, and can end the steps early by
        returning False. finish is called at the end, with a refusal if the steps were interrupted.
        Neither is called if count is 0.
        """
        if not self._ticks:
            raise RefusedError(UNSUPPORTED, NO_TICKS)
        if self.state != PAUSED or self._playback.is_stepping:
            raise RefusedError(FAILED, "steps need a paused simulation that is not stepping")
        limit("steps", count, MAX_STEPS)
        done = 0

        def after(is_published: bool) -> None:
            nonlocal done
            done += is_published
            if not is_published:
                finish(RefusedError(FAILED, f"interrupted after {done} of {count} steps"))
            elif go_on(done) and done < count:
                self._playback.step(after)
            else:
                finish(None)

        if count:
            self._playback.step(after)

    def reset_simulation(self, world: EntityRegistry, request: Any, reply: Any) -> None:
        """Reset the requested scope without a tick. The simulation stays playing or paused."""
        scope = request.scope or ALL
        if scope != ALL and scope & ~(TIME | STATE | SPAWNED):
            raise RefusedError(UNSUPPORTED, f"{scope} is not a valid scope")
        if scope != ALL and scope & TIME and not self.can_rewind:
            raise RefusedError(UNSUPPORTED, f"the time cannot be reset, as {self._why_no_rewind}")
        self._reset(world, scope, reply)

    def _reset(self, world: EntityRegistry, scope: int, reply: Any) -> None:
        """Reset, and list in the reply's message what is within the scope but was not reset."""
        not_reset: list[str] = []
        if scope & SPAWNED:
            resets.remove_spawned(world)
        if scope & STATE:
            resets.restore_states(world)
            not_reset += resets.unmoved(world)
        if scope == ALL:
            resets.restore_everything_else(world, self._rig)
            not_reset += resets.not_restarted(world)
        if scope & TIME and self.can_rewind:
            for ego in world.tree.egos:
                ego.controls.rewind()
            world.note_rewind()
            self._rewind()
        elif scope & TIME:
            not_reset.append(f"the time and the phase of rate limits, as {self._why_no_rewind}")
        world.context.send()
        if not_reset:
            reply.result.error_message = f"Not reset: {'; '.join(not_reset)}"
