"""Tests the rate limiter with a simulated wall clock."""

import random

import pytest

from carla_bridge.common.real_time import RateLimiter


def run(limiter, start, frames, delay):
    """Tick whenever a tick is due, late by delay(frame), and return the wall times of the ticks."""
    now, times = start, []
    for frame in range(frames):
        now = max(now + 0.001, limiter.due) + delay(frame)
        limiter.note(now, frame * 0.05, 0.05)
        times.append(now)
    return times


@pytest.mark.parametrize("factor", [0.5, 1, 3])
def test_late_wake_ups_do_not_add_up(factor):
    rng, limiter = random.Random(1), RateLimiter(factor)
    times = run(limiter, 100, 5001, lambda frame: rng.uniform(0, 0.01))
    assert times[-1] - times[0] == pytest.approx(250 / factor, abs=0.02)
    assert limiter.achieved.at(times[-1]) == pytest.approx(factor, rel=0.01)
    assert limiter.achieved.at(times[-1] + 500) < 0.02 * factor


def test_the_time_lost_in_a_stall_is_not_made_up():
    times = run(RateLimiter(1), 100, 30, lambda frame: 5 if frame == 10 else 0)
    assert times[29] - times[10] == pytest.approx(19 * 0.05)
