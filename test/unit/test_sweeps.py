"""Tests assembling whole sweeps from a lidar that rotates at any rate."""

import math

import numpy as np
import pytest

from carla_bridge.convert import axes, point_clouds, sweeps
from carla_bridge.tree.unreal import lidar_phase


@pytest.mark.parametrize("degrees", [360, 120])
@pytest.mark.parametrize("revolutions", [0.5, 0.25, 0.35, 0.9, 1 / 3])
def test_each_sweep_has_every_direction_once(revolutions, degrees):
    full, rays = math.radians(degrees), 600
    assembler, per_step, found = sweeps.SweepAssembler(degrees), round(rays * revolutions), []
    for index in range(1, 41):
        phases = np.arange(index * per_step, (index + 1) * per_step) % rays
        leftward = full / 2 - phases * full / rays
        points = point_clouds.LIDAR.filled(
            9 * np.cos(leftward), 9 * np.sin(leftward), 0 * phases, phases
        )
        step = sweeps.LidarStep(points, phases, index * 0.05, axes.IDENTITY)
        if steps := assembler.add(
            step, float(np.float32((index + 1) * revolutions % 1 * full)), revolutions
        ):
            found.append(sweeps.compensated(steps)["intensity"].tolist())
    assert len(found) == 41 * per_step // rays - 1
    assert all(sweep == list(range(rays)) for sweep in found)


@pytest.mark.parametrize("seed", range(40))
def test_sweeps_are_whole_when_the_phase_comes_from_sparse_and_noisy_points(seed):
    rng = np.random.default_rng(seed)
    degrees, rays = rng.choice([360, 360, 120]), 600
    per_step = int(rng.choice([300, 150, 210, 540, 200, 37]))
    full, first, revolutions = math.radians(degrees), int(rng.integers(rays)), per_step / rays
    # One sector sees only open sky, and nearly half of the other rays are lost.
    is_hit = (np.arange(rays) - rng.integers(rays)) % rays >= rng.choice([0, 100, 250])
    assembler, tracker, sent, found = (
        sweeps.SweepAssembler(degrees),
        lidar_phase.LidarPhase(degrees),
        [],
        [],
    )
    for index in range(12 * rays // per_step):
        numbers = np.tile(first + index * per_step + np.arange(per_step), 4)
        kept = is_hit[numbers % rays] & (rng.random(len(numbers)) > 0.45)
        numbers, rings = numbers[kept], np.repeat(np.arange(4), per_step)[kept]
        leftward = full / 2 - numbers % rays * full / rays + rng.normal(0, 5e-5, len(numbers))
        points = point_clouds.LIDAR.filled(
            9 * np.cos(leftward), 9 * np.sin(leftward), 0 * rings, numbers
        )
        step = sweeps.LidarStep(points, rings, index * 0.05, axes.IDENTITY)
        sent += numbers.tolist()
        end = tracker.advance(step, revolutions, per_step)
        if not tracker.is_unbroken:
            assembler.restart()
        if steps := assembler.add(step, end, revolutions, tracker.tolerance):
            found.append(sorted(sweeps.compensated(steps)["intensity"].tolist()))
    revolutions_found = [sweep[0] // rays for sweep in found]
    assert set(range(5, 11)) <= set(revolutions_found), "only the first few may be lost"
    for sweep in found:
        assert sweep == sorted(each for each in sent if each // rays == sweep[0] // rays)
