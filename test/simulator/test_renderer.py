"""Tests the compiled renderer against brute-force ray casting, and on different core counts."""

import os
import sys

import numpy as np
import pytest
from simulator.conftest import Sim

from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.scene import depth_buffer, raster
from carla_bridge.simulator.scene.mesh import Material, Mesh, Part
from carla_bridge.simulator.scene.view import Scenery, View
from carla_bridge.simulator.sensors.pinhole import Lens, RenderedImage
from carla_bridge.simulator.sensors.shading import shade
from carla_bridge.simulator.weather import Weather
from carla_bridge.simulator.wire import Tag


def distances(triangles, origin, rays):
    """Return each ray's nearest hit, by the Moeller-Trumbore test against every triangle."""
    first, second = (triangles[:, corner] - triangles[:, 0] for corner in (1, 2))
    across, start = np.cross(rays[:, None], second), origin - triangles[:, 0]
    scale, turned = 1 / (across * first).sum(axis=2), np.cross(start, first)
    u, v = (across * start).sum(axis=2) * scale, rays @ turned.T * scale
    far = (second * turned).sum(axis=1) * scale
    return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (far > 0), far, np.inf).min(axis=1)


def random_scene(seed):
    """Return random triangles of all sizes, their view, and a tilted sensor pose among them.

    Some are behind or above the sensor, and some cross the planes of its axes.
    """
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0.5, 3, 20], (150, 1, 1), p=[0.5, 0.45, 0.05])
    triangles = rng.uniform(-25, 25, (150, 1, 3)) + rng.uniform(-1, 1, (150, 3, 3)) * sizes
    mesh = Mesh.of([Part(Material(Tag.BUILDING, (1, 2, 3)), triangles)], tile=16)
    pose = Pose(tuple(rng.uniform(-5, 5, 3)), tuple(rng.uniform(-80, 80, 3)))
    return triangles, View(Scenery(mesh), []), pose


def assert_same(found, expected):
    assert 0.02 < np.isfinite(expected).mean() < 0.99
    # A ray within rounding of an edge may fall on either side.
    assert (~np.isclose(1 / found, 1 / expected, rtol=1e-3, atol=1e-6)).sum() <= 1


@pytest.mark.parametrize("seed", range(6))
def test_a_scan_matches_brute_force_ray_casting(seed):
    triangles, view, pose = random_scene(seed)
    azimuth = np.roll(np.linspace(-np.pi, np.pi, 150, endpoint=False), seed * 20)
    rays, _, found = view.scan(pose, azimuth, np.linspace(-1.5, 1.5, 24)[:, None], 500)
    assert_same(found, distances(triangles, pose.position, rays.T @ pose.axes.T))


def projected(view, pose, width, height, focal):
    """Return the planes and spans of the triangles in a camera's image."""
    corners, facets = view.triangles_in_sector(pose, 500, np.arctan(width / 2 / focal))
    planes, spans = np.empty((len(facets), 4, 3)), np.empty((len(facets), 3), np.int32)
    count = raster.project_triangles(corners, facets, width, height, focal, planes, spans)
    return planes[:count], spans[:count]


def drawn(planes, spans, width, height, focal, band):
    facet, inverse = np.empty((height, width), np.int32), np.empty((height, width), np.float32)
    for first in range(0, height, band):
        depth_buffer.fill(planes, spans, focal, facet, inverse, first, min(first + band, height))
    return facet, inverse


@pytest.mark.parametrize("seed", range(6))
def test_skipping_hidden_triangles_changes_no_pixel_and_the_first_of_equals_wins(seed):
    _, view, pose = random_scene(seed)
    lens = 71, 48, 20.0 + 5 * seed
    planes, spans = (np.concatenate([each, each]) for each in projected(view, pose, *lens))
    spans[:, 0] = np.arange(len(spans)) + 1
    spans[len(spans) // 2 :, 1] += 4  # A copy with fewer rows may be drawn in an earlier group.
    spans[: len(spans) // 2, 2] -= 4
    alone = [drawn(planes[[i]], spans[[i]], *lens, 48)[1] for i in range(len(spans))]
    layers = np.stack([np.zeros_like(alone[0]), *alone])
    for band in (1, 7, 48):
        facet, inverse = drawn(planes, spans, *lens, band)
        assert np.array_equal(inverse, layers.max(axis=0))
        assert np.array_equal(facet, layers.argmax(axis=0))


@pytest.mark.parametrize("roll", [3, 40, -90])
def test_the_sky_of_a_tilted_camera_has_one_colour_for_each_height(roll):
    _, view, _ = random_scene(0)
    lens, pose = Lens(200, 90, 90.0), Pose((0, 0, 1e4), (30, 0, roll))
    red = shade(RenderedImage(view, lens, pose), Weather()).ravel() >> 16 & 0xFF
    height = (lens.rays(np.arange(90), np.arange(200)) @ pose.axes[2]).ravel()
    steps = np.diff(red[np.argsort(height)].astype(int))
    assert np.ptp(red) > 50
    assert (steps > 0).sum() <= 2  # Two heights within rounding of a colour's limit may swap.


@pytest.mark.parametrize("seed", range(6))
def test_an_image_matches_brute_force_ray_casting(seed):
    triangles, view, pose = random_scene(seed)
    width, height, focal = lens = 71, 48, 20.0 + 5 * seed
    _, inverse = drawn(*projected(view, pose, *lens), *lens, height)
    row, column = np.indices((height, width)).reshape(2, -1)
    rays = np.column_stack([row * 0 + focal, column - (width - 1) / 2, (height - 1) / 2 - row])
    expected = distances(triangles, pose.position, rays / focal @ pose.axes.T)
    assert_same(1 / np.maximum(inverse.ravel(), 1e-30), expected)


def test_a_lazy_renderer_is_compiled_when_a_sensor_first_needs_it(harness):
    code = """
from carla_bridge.simulator import compile, kernel
compile.compile_simulator(renderer=False)
for stage in ("before", "after"):
    print(sum(it.cache_info().currsize for it, renders in kernel._compilers if renders), end=" ")
    from carla_bridge.simulator.scene.raster import np, spheres_in_sector
    assert spheres_in_sector(np.ones((1, 4)), np.zeros(3), np.eye(3), 5.0, 1.0).all()
"""
    program = harness.command(sys.executable, "-c", code)
    assert (program.wait(), program.log) == (0, "0 1 ")


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_one_core_gives_the_same_bytes_as_all_cores(harness):
    def measure(*prefix):
        flags = ("--port=0", "--traffic=20", "--verbose")
        server = harness.command(*prefix, sys.executable, "-m", "carla_bridge.simulator", *flags)
        harness.server, harness.port = server, int(server.wait_for_log(r"on \S+:(\d+)")[1])
        vars(harness).pop("client", None)
        sim = Sim(harness)
        queues = [
            sim.listen(sensor_type, (40, 2, 2), **attributes)
            for sensor_type, attributes in {
                "camera.rgb": {},
                "camera.depth": {},
                "lidar.ray_cast": {"points_per_second": 2e6, "range": 80, "noise_stddev": 0.1},
            }.items()
        ]
        frame = sim.tick(0.5)
        found = [bytes(queue.at(frame).raw_data) for queue in queues]
        sim.close()
        return found

    alone = measure("taskset", "--cpu-list", min(os.sched_getaffinity(0)))
    assert all(len(set(each)) > 20 for each in alone)
    assert alone == measure()
