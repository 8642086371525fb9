"""Finds the CARLA Leaderboard's infractions in the samples of a drive."""

import bisect
import math
from collections.abc import Iterator, Sequence

import numpy as np

from carla_bridge.opendrive.route import Array
from carla_bridge.tools.driving.boxes import OTHER_LEVEL_METRES
from carla_bridge.tools.evaluation.progress import STANDSTILL_SPEED
from carla_bridge.tools.evaluation.trace import Collision, Course, Infraction, Sample, StopLine

SAME_ACTOR_SECONDS, SAME_POSITION_METRES = 5.0, 5.0
TAIL_FRACTION, TAIL_METRES = 0.8, 1.0
"""The ego's tail, for red lights, starts at this fraction of the way from its origin to the rear
bumper, and ends this far behind the bumper."""
STOPPING_METRES = 7.0
OUTSIDE_LANES_TEXT = "Agent went outside of its lanes for about"
"""The Leaderboard's scripts take the metres from the ninth word of the message."""
_COLLISION_DESCRIPTIONS = {
    "pedestrian": "a pedestrian",
    "vehicle": "a vehicle",
    "layout": "something static",
}


def collisions(samples: Sequence[Sample], contacts: Sequence[Collision]) -> Iterator[Infraction]:
    """Yield an infraction for each collision.

    One crash causes many contacts, so a contact does not count if it is soon after the last
    collision with the same actor, or near the last collision. Being hit while standing still does
    not count either.
    """
    times = [sample.seconds for sample in samples]
    last: tuple[Collision, Sample] | None = None
    for contact in sorted(each for each in contacts if times[0] < each.seconds <= times[-1]):
        index = bisect.bisect_left(times, contact.seconds)
        sample = samples[index]
        # The contact's own frame already has the speed after the crash.
        if max(abs(sample.speed), abs(samples[index - 1].speed)) < STANDSTILL_SPEED:
            continue
        if last:
            is_soon = contact.seconds - last[0].seconds <= SAME_ACTOR_SECONDS
            is_same = bool(contact.other_id) and contact.other_id == last[0].other_id and is_soon
            if is_same or math.dist(sample.place, last[1].place) <= SAME_POSITION_METRES:
                continue
        last, what = (
            (contact, sample),
            f"Agent collided with {_COLLISION_DESCRIPTIONS[contact.kind]}",
        )
        key = f"collisions_{contact.kind}"
        yield Infraction(key, sample.seconds, sample.place, what, contact.other_id)


def red_lights(samples: Sequence[Sample], course: Course) -> Iterator[Infraction]:
    """Yield an infraction for each red light that the ego runs.

    A light is run if it is red while the ego's tail is on its stop line, or crosses the line
    between two frames.
    """
    positions, headings = _poses(samples)
    half = samples[0].ego.size[0] / 2
    forward = np.column_stack([np.cos(headings), np.sin(headings), np.zeros(len(headings))])
    near, far = (
        positions - forward * half * TAIL_FRACTION,
        positions - forward * (half + TAIL_METRES),
    )
    for light, lines in course.lights.items():
        on_line = np.zeros(len(samples), bool)
        for line in lines:
            (beyond, is_on), (far_beyond, _) = (
                _relative_to_line(line, each, headings) for each in (near, far)
            )
            on_line |= is_on & (beyond >= 0) & (far_beyond <= 0)
            on_line[1:] |= is_on[1:] & is_on[:-1] & (beyond[:-1] < 0) & (beyond[1:] >= 0)
        passes = np.cumsum(np.diff(on_line, prepend=False) & on_line)
        on_red = [
            index for index in np.flatnonzero(on_line).tolist() if light in samples[index].red
        ]
        for index in {passes[index]: index for index in reversed(on_red)}.values():
            sample = samples[index]
            yield Infraction("red_light", sample.seconds, sample.place, "Agent ran a red light")


def stop_signs(samples: Sequence[Sample], course: Course) -> Iterator[Infraction]:
    """Yield an infraction for each stop sign that the ego runs.

    A sign is run if the ego's origin crosses its line without having stopped in the STOPPING_METRES
    before it.
    """
    positions, headings = _poses(samples)
    at_rest = np.array([abs(sample.speed) < STANDSTILL_SPEED for sample in samples])
    for line in course.stops:
        beyond, is_on = _relative_to_line(line, positions, headings)
        is_near = (beyond > -STOPPING_METRES) & (
            np.linalg.norm(positions - line.middle, axis=1) < 2 * STOPPING_METRES
        )
        for index in np.flatnonzero(is_on[:-1] & (beyond[:-1] < 0) & (beyond[1:] >= 0)).tolist():
            arrival = int(np.flatnonzero(~is_near[: index + 1]).max(initial=-1)) + 1
            if not at_rest[arrival : index + 1].any():
                sample = samples[index + 1]
                yield Infraction(
                    "stop_infraction", sample.seconds, sample.place, "Agent ran a stop sign"
                )


def outside_lanes(
    samples: Sequence[Sample], metres: Sequence[float], course: Course
) -> tuple[float, list[Infraction]]:
    """Return the fraction of the progress made off the lanes or the wrong way, and its infraction.

    metres holds the progress along the route at each sample. The list of infractions is empty if
    the fraction is 0.
    """
    gains = np.diff(metres, prepend=metres[0]).tolist()
    wrong = [
        (gain, sample)
        for gain, sample in zip(gains, samples, strict=True)
        if gain and not course.is_in_lane(sample.place, sample.ego.heading)
    ]
    if not wrong:
        return 0.0, []
    total, first = sum(gain for gain, _ in wrong), wrong[0][1]
    fraction = total / metres[-1]
    what = f"{OUTSIDE_LANES_TEXT} {total:.1f} m ({fraction:.1%} of what it completed), first"
    return fraction, [Infraction("outside_route_lanes", first.seconds, first.place, what)]


def _poses(samples: Sequence[Sample]) -> tuple[Array, Array]:
    return np.array([sample.place for sample in samples]), np.array(
        [sample.ego.heading for sample in samples]
    )


def _relative_to_line(line: StopLine, points: Array, headings: Array) -> tuple[Array, Array]:
    """Return each point's distance beyond a stop line, and whether it is in the line's lane.

    A point is in the lane only if its heading is also in the lane's direction.
    """
    (x, y, z), cos, sin = (points - line.middle).T, math.cos(line.heading), math.sin(line.heading)
    is_on = (np.abs(y * cos - x * sin) < line.width / 2) & (np.abs(z) < OTHER_LEVEL_METRES)
    return x * cos + y * sin, is_on & (np.cos(headings - line.heading) > 0)
