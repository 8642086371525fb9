"""Tests of the sensor options stereo_left, intensity_scale and infinite_sky."""

import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points

from support.rigs import EGO, at, ego, sensor

SIZE = {"image_size_x": 80, "image_size_y": 60, "fov": 90}
OPTIONS = {
    "*/right": {"stereo_left": "left"},
    "*/askew": {"stereo_left": "left"},
    "*/alone": {"stereo_left": "lefft"},
    "*/sky": {"infinite_sky": True},
    "*/scaled": {"intensity_scale": 255},
    "*/swept": {"intensity_scale": 255, "whole_sweeps": True, "fields": "velodyne"},
}


@pytest.fixture(scope="module")
def bridge(shared_harness):
    # The pair looks to the left, so the right camera is the one ahead.
    cameras = [
        sensor("camera.depth", "left", at(x=1, y=2, z=2, yaw=90), **SIZE),
        sensor("camera.depth", "right", at(x=1.54, y=2, z=2, yaw=90), **SIZE),
        sensor("camera.depth", "askew", at(x=1.5, y=2, z=2, yaw=80), **SIZE),
        sensor("camera.depth", "alone", at(z=2), **SIZE),
        sensor("camera.depth", "sky", at(x=1, y=2, z=2, yaw=90), **SIZE),
    ]
    lidars = [sensor("lidar.ray_cast", name, at(z=3)) for name in ("plain", "scaled", "swept")]
    return shared_harness.bridge(objects=[ego(*cameras, *lidars)], config={"sensors": OPTIONS})


def test_the_right_cameras_projection_has_the_baseline(shared_harness, bridge):
    shifts = {
        name: shared_harness.ros.watch(f"{EGO}/{name}/camera_info", CameraInfo).first().p[3]
        for name in ("left", "right", "askew", "alone")
    }
    focal = 40
    assert shifts == pytest.approx(
        {"left": 0, "right": -focal * 0.54, "askew": -focal * 0.5, "alone": 0}
    )
    assert bridge.log.count("stereo_left") == 2
    assert "askew: stereo_left: it is not straight to the right" in bridge.log
    assert 'no other camera "lefft"; did you mean "left"?' in bridge.log


def test_only_the_sky_becomes_infinite(shared_harness, bridge):
    usual, changed = (shared_harness.ros.watch(f"{EGO}/{n}/image", Image) for n in ("left", "sky"))
    usual.first()
    image = changed.take(2)[1]
    before, after = (np.frombuffer(m.data, "<f4") for m in (usual.at(image.header.stamp), image))
    is_sky = before > 999.99
    assert 0 < is_sky.sum() < len(before)
    assert (after == np.where(is_sky, np.inf, before)).all()


@pytest.mark.parametrize(("name", "scale"), [("plain", 1), ("scaled", 255), ("swept", 255)])
def test_intensities_are_scaled(shared_harness, bridge, name, scale):
    points = read_points(shared_harness.ros.watch(f"{EGO}/{name}", PointCloud2).first())
    distance = np.linalg.norm([points[axis] for axis in "xyz"], axis=0)
    assert len(points) > 10
    assert points["intensity"] == pytest.approx(scale * np.exp(-0.004 * distance), rel=1e-4)
