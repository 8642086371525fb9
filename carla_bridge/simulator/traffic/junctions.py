"""Decides which drivers may enter a junction.

A driver enters only with a grant. It gets one only if no granted path crosses its own and there is
room for it on the far side. No driver then has to wait inside, which would cause gridlock.
"""

import math
from collections.abc import Sequence

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.traffic.driver import Driver
from carla_bridge.simulator.traffic.route import Crossing

_REQUEST_DISTANCE = 24.0
_YIELDING_REQUEST_DISTANCE = 5.0
"""A driver who must give way asks only from this close, and so after those with priority."""
_PASSING_WIDTH = 3.0
_EXIT_CLEARANCE = 8.0
_PREDICTION_TIMES = np.arange(0, 4.1, 0.25)[:, None]
"""The times, in seconds, for which a client's actor is assumed to keep its velocity."""


class Junctions:
    """The right-of-way rules for all junctions.

    Drivers get their grants in the order in which they became ready, but those who must give way
    come last.
    """

    def __init__(self) -> None:
        self._queue: dict[Driver, Crossing] = {}
        self._conflicts: dict[tuple[Lane, Lane], bool] = {}

    def regulate(
        self, drivers: Sequence[Driver], client_bodies: Sequence[Body]
    ) -> tuple[list[float], list[float]]:
        """Give out grants, and return two lists of where on its route each driver must stop.

        The first list is for lights and stop signs only. The second also includes the junctions for
        which the driver has no grant. client_bodies are the bodies outside the built-in traffic.
        """
        lines, limits, ready = [], {}, {}
        for driver in drivers:
            limits[driver] = line = driver.next_stop_line()
            lines.append(line)
            if driver.route.crossings and (
                crossing := self._next_crossing(driver, line, client_bodies)
            ):
                limits[driver] = min(line, crossing.start)
                if self._is_ready(driver, crossing, line, client_bodies):
                    ready[driver] = crossing
        self._queue = {
            driver: ready[driver] for driver in (*self._queue, *ready) if driver in ready
        }
        if self._queue:
            claims = [(driver, crossing) for driver in drivers for crossing in driver.granted]
            for driver, crossing in sorted(self._queue.items(), key=lambda it: it[1].gives_way):
                if self._is_free(driver, crossing, claims):
                    driver.granted.append(self._queue.pop(driver))
                    limits[driver] = driver.next_stop_line()
                claims.append((driver, crossing))
        return lines, list(limits.values())

    def _next_crossing(
        self, driver: Driver, line: float, client_bodies: Sequence[Body]
    ) -> Crossing | None:
        """Release the grants that a driver no longer needs, and return the crossing to request."""
        crossings, granted = driver.route.crossings, driver.granted
        if granted and granted[0].end < driver.front - 2 * driver.vehicle.box.extent[0]:
            granted.pop(0)
            crossings.popleft()
        last = granted[-1] if granted else None
        if (
            last
            and driver.can_stop_before(last.start)
            and _must_wait(driver, last, line, client_bodies)
        ):
            granted.pop()
        wanted = crossings[len(granted)] if len(crossings) > len(granted) else None
        return wanted if wanted and wanted.start - driver.front < _REQUEST_DISTANCE else None

    def _is_ready(
        self, driver: Driver, crossing: Crossing, line: float, client_bodies: Sequence[Body]
    ) -> bool:
        blocked_at = driver.front + driver.gap
        if blocked_at < crossing.start or (
            crossing.gives_way and crossing.start - driver.front > _YIELDING_REQUEST_DISTANCE
        ):
            return False
        if blocked_at < crossing.end + _EXIT_CLEARANCE and driver.lead_speed < 1.5:
            return False
        return not _must_wait(driver, crossing, line, client_bodies)

    def _is_free(
        self, driver: Driver, crossing: Crossing, claims: Sequence[tuple[Driver, Crossing]]
    ) -> bool:
        return not any(
            self._conflict(mine, theirs)
            for other, claim in claims
            if other is not driver and not _same_entry(crossing, claim)
            for mine in crossing.lanes
            for theirs in claim.lanes
            if mine.junction == theirs.junction
        )

    def _conflict(self, one: Lane, other: Lane) -> bool:
        if (one, other) not in self._conflicts:
            apart = np.linalg.norm(one.centre[:, None] - other.centre, axis=2)
            self._conflicts[one, other] = bool(apart.min() < _PASSING_WIDTH)
        return self._conflicts[one, other]


def _same_entry(one: Crossing, other: Crossing) -> bool:
    """Return True if both crossings start from one lane, so that the drivers follow each other."""
    return math.dist(one.lanes[0].centre[0], other.lanes[0].centre[0]) < 0.5


def _must_wait(
    driver: Driver, crossing: Crossing, line: float, client_bodies: Sequence[Body]
) -> bool:
    """Return True if a light or sign stops the driver, or a client's actor is about to cross."""
    if line < crossing.start + 1:
        return True
    own = driver.vehicle.local
    for body in client_bodies:
        pose = body.local
        if math.dist(pose.xyz, own.xyz) > 100:
            continue
        same_direction = abs(math.remainder(pose.angles[1] - own.angles[1], 360)) < 45
        if same_direction and abs(own.to_local(pose.position)[1]) < 2:
            # It is ahead or behind in the same lane, which the following distance handles.
            continue
        course = pose.position + _PREDICTION_TIMES * body.motion.velocity
        path = np.concatenate([lane.centre for lane in crossing.lanes])
        if ((course[:, None] - path) ** 2).sum(axis=2).min() < (body.box.extent[1] + 1.4) ** 2:
            return True
    return False


deprecated.forward_old_names(__name__)
