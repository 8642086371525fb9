"""Whole sweeps from a lidar that turns at any rate."""

import math

import numpy as np
import pytest

from carla_bridge.convert import axes, clouds, sweeps


@pytest.mark.parametrize("degrees", [360, 120])
@pytest.mark.parametrize("turns", [0.5, 0.25, 0.35, 0.9, 1 / 3])
def test_each_sweep_has_every_direction_once(turns, degrees):
    full, rays = math.radians(degrees), 600
    sweeper, per_step, found = sweeps.Sweeper(degrees), round(rays * turns), []
    for index in range(1, 41):
        phases = np.arange(index * per_step, (index + 1) * per_step) % rays
        leftward = full / 2 - phases * full / rays
        points = clouds.LIDAR.filled(9 * np.cos(leftward), 9 * np.sin(leftward), 0 * phases, phases)
        step = sweeps.Step(points, phases, index * 0.05, axes.IDENTITY)
        if steps := sweeper.add(step, float(np.float32((index + 1) * turns % 1 * full)), turns):
            found.append(sweeps.compensated(steps)["intensity"].tolist())
    assert len(found) == 41 * per_step // rays - 1
    assert all(sweep == list(range(rays)) for sweep in found)
