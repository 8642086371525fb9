"""Groups of traffic lights, whose cycle the server runs until a client overrides it."""

from collections.abc import Sequence
from dataclasses import dataclass

import carla

from carla_bridge.adapters.morai.conventions import PHASE_COLOURS

STALLED_SECONDS = 1e6
"""A phase length so long that the server's own cycle stands still."""
_RED = carla.TrafficLightState.Red


@dataclass(frozen=True)
class Cycle:
    """A repeating sequence of phases with known lengths, which began at a simulated time."""

    lengths: Sequence[float]
    began: float = 0.0

    def at(self, seconds: float) -> tuple[int, float]:
        """Return the phase at a simulated time, and the time spent in that phase."""
        # The margin keeps rounding from ending a phase just before it has begun.
        spent = (seconds - self.began + 1e-6) % (sum(self.lengths) or 1.0)
        for phase, length in enumerate(self.lengths):
            if spent < length:
                return phase, spent
            spent -= length
        return len(self.lengths) - 1, 0.0

    def moved(self, seconds: float, phase: int, spent: float) -> "Cycle":
        """Return the cycle shifted so that, at `seconds`, it is `spent` seconds into a phase."""
        return Cycle(self.lengths, seconds - sum(self.lengths[:phase]) - spent)


Takeover = tuple[Cycle | None, dict[int, carla.TrafficLightState]]
"""The cycle that the bridge runs for an intersection, if any, and the held lights' states."""


class Intersection:
    """A group of traffic lights whose approaches get green one after another.

    CARLA cannot jump to a phase, so once a client asks for that, the bridge takes over and runs the
    cycle.
    """

    def __init__(self, number: int, approaches: list[list[carla.TrafficLight]]) -> None:
        self.number = number
        self.approaches = approaches
        self.held: dict[int, carla.TrafficLightState] = {}
        """The states of the lights that a client holds at one colour, by actor id."""
        self._cycle: Cycle | None = None
        self._last_approach = 0

    @property
    def lengths(self) -> Sequence[float]:
        """The length of each phase, in seconds."""
        if self._cycle:
            return self._cycle.lengths
        return [
            seconds
            for light, *_ in self.approaches
            for seconds in (light.get_green_time(), light.get_yellow_time(), light.get_red_time())
        ]

    @property
    def takeover(self) -> Takeover:
        """The state that clients have set, without CARLA actors, to keep on reconnecting."""
        return self._cycle, self.held

    @takeover.setter
    def takeover(self, earlier: Takeover) -> None:
        self._cycle, self.held = earlier

    def phase(self, seconds: float) -> tuple[int, float]:
        """Return the phase of the latest frame, and the time spent in it."""
        if self._cycle:
            return self._cycle.at(seconds)
        lights = [approach[0] for approach in self.approaches]
        # While all are red, the timer runs only for the approach that was green last.
        self._last_approach = max(
            range(len(lights)),
            key=lambda index: (
                lights[index].state in PHASE_COLOURS[:-1],
                lights[index].get_elapsed_time(),
                index == self._last_approach,
            ),
        )
        light = lights[self._last_approach]
        colour = PHASE_COLOURS.index(light.state if light.state in PHASE_COLOURS else _RED)
        return self._last_approach * len(PHASE_COLOURS) + colour, light.get_elapsed_time()

    def jump(self, seconds: float, phase: int, spent: float) -> None:
        """Continue from `spent` seconds into a phase, and stall the server's own cycle."""
        is_new = self._cycle is None
        self._cycle = Cycle(self.lengths).moved(seconds, phase, spent)
        if is_new:
            self._set_lengths([STALLED_SECONDS] * len(self._cycle.lengths))

    def take_over(self, seconds: float) -> None:
        """Start running the cycle in the bridge, from its current phase."""
        self.jump(seconds, *self.phase(seconds))

    def update_lights(self, seconds: float, *, resend: bool = False) -> None:
        """Set the lights to their states at a time. resend also sets those that seem unchanged."""
        if self._cycle:
            active, colour = divmod(self._cycle.at(seconds)[0], len(PHASE_COLOURS))
            for index, approach in enumerate(self.approaches):
                for light in approach:
                    state = self.held.get(
                        light.id, PHASE_COLOURS[colour] if index == active else _RED
                    )
                    if resend or light.state != state:
                        light.set_state(state)

    def hand_back(self) -> None:
        """Let the server run the cycle again, from its start."""
        if self._cycle:
            self._set_lengths(self._cycle.lengths)
            self.approaches[0][0].reset_group()
            self._cycle = None

    def _set_lengths(self, lengths: Sequence[float]) -> None:
        for index, approach in enumerate(self.approaches):
            green, yellow, red = lengths[index * len(PHASE_COLOURS) :][: len(PHASE_COLOURS)]
            for light in approach:
                light.set_green_time(green)
                light.set_yellow_time(yellow)
                light.set_red_time(red)
