"""Uses a server's world temporarily, and restores it afterwards."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import carla

from carla_bridge.common.errors import UserError, suggestion

USUAL_STEP, LISTEN_SECONDS, TIMEOUT_SECONDS = 0.05, 2.0, 60.0


class WorldSession:
    """A context manager that ticks a world, unless another client does.

    It restores the world's settings on exit.
    """

    def __init__(self, world: carla.World) -> None:
        self.world = world
        self._original_settings = world.get_settings()
        self._ticks = not (self._original_settings.synchronous_mode and self._is_ticked())
        self.step: float = self._original_settings.fixed_delta_seconds or USUAL_STEP

    def __enter__(self) -> "WorldSession":
        if self._ticks:
            settings = self.world.get_settings()
            settings.synchronous_mode, settings.fixed_delta_seconds = True, self.step
            self.world.apply_settings(settings)
        self.advance()  # A new client sees no actors before a frame.
        return self

    def __exit__(self, *_: object) -> None:
        if self._ticks:
            with suppress(RuntimeError):
                self.world.tick(TIMEOUT_SECONDS)  # Other clients then see our actors gone.
                self.world.apply_settings(self._original_settings)

    def advance(self) -> None:
        """Tick, or wait for the other client's tick, and return when there is a new frame."""
        (self.world.tick if self._ticks else self.world.wait_for_tick)(TIMEOUT_SECONDS)

    @contextmanager
    def spawned(
        self, kind: str, places: Iterable[carla.Transform], **attributes: object
    ) -> Iterator[carla.Actor]:
        """Spawn the blueprint `kind` at the first free pose in places, and destroy it on exit."""
        library = self.world.get_blueprint_library()
        if not (found := library.filter(kind)):
            known = [each.id for each in library if each.id[:7] == kind[:7]]
            raise UserError(f'the server has no "{kind}"{suggestion(kind, known)}')
        blueprint = found[0]
        for name, value in attributes.items():
            blueprint.set_attribute(name, str(value))
        tries = (self.world.try_spawn_actor(blueprint, transform) for transform in places)
        if (actor := next(filter(None, tries), None)) is None:
            raise UserError(f"there is no free position for {blueprint.id}")
        try:
            yield actor
        finally:
            with suppress(RuntimeError):
                actor.destroy()

    def _is_ticked(self) -> bool:
        try:
            for _ in range(2):  # The first may be the snapshot that every new client is sent.
                self.world.wait_for_tick(LISTEN_SECONDS)
        except RuntimeError:
            return False
        return True
