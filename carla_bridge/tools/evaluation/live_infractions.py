"""Notices infractions while the drive goes on. The score is computed afterwards, from all of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carla_bridge.tools.evaluation import criteria
from carla_bridge.tools.evaluation.trace import Collision, Course, Infraction, Sample

NEAR_LINE_METRES = 25.0
"""A stop line is checked only while the ego is this near, which covers all that its rules use."""


class LiveInfractions:
    """A detector that applies the criteria to the newest part of a drive."""

    def __init__(self, course: Course) -> None:
        self.found: list[Infraction] = []
        self._course = course
        self._checked = 0
        self._near_since = 0
        """The index of the sample since which the ego has always been near some stop line."""
        lights = [(name, line) for name, lines in course.lights.items() for line in lines]
        self._lines = [*lights, *((None, line) for line in course.stops)]
        self._middles = np.array([line.middle for _, line in self._lines]).reshape(-1, 3)

    def check(
        self, samples: Sequence[Sample], metres: Sequence[float], contacts: Sequence[Collision]
    ) -> list[Infraction]:
        """Return the infractions that are new since the last call.

        samples is the whole drive so far, and metres has the progress at each sample. contacts may
        be left empty if there is no new one.
        """
        first, self._checked = max(self._checked - 1, 0), len(samples)
        found = list(criteria.collisions(samples, contacts)) if contacts else []
        if not any(each.key == "outside_route_lanes" for each in self.found):
            found += criteria.outside_lanes(samples[first:], metres[first:], self._course)[1]
        positions = np.array([samples[first].place, samples[-1].place])
        reach = NEAR_LINE_METRES + np.linalg.norm(positions[1] - positions[0])
        near = np.flatnonzero(np.linalg.norm(self._middles - positions[1], axis=1) < reach)
        if not near.size:
            self._near_since = len(samples) - 1
        elif metres[-1] > metres[first]:
            found += self._at_stop_lines(samples[self._near_since :], near.tolist())
        known = {(each.key, each.seconds) for each in self.found}
        new = sorted(
            (each for each in found if (each.key, each.seconds) not in known),
            key=lambda each: each.seconds,
        )
        self.found += new
        return new

    def _at_stop_lines(self, samples: Sequence[Sample], near: list[int]) -> list[Infraction]:
        chosen = [self._lines[index] for index in near]
        lights = {name: self._course.lights[name] for name, _ in chosen if name is not None}
        stops = [line for name, line in chosen if name is None]
        course = replace(self._course, lights=lights, stops=stops)
        return [*criteria.red_lights(samples, course), *criteria.stop_signs(samples, course)]
