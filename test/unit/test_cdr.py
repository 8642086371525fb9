"""Compares each CDR encoder with rclpy.serialization, for every length of padding."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CompressedImage, Image, Imu, PointCloud2
from std_msgs.msg import Header

from carla_bridge.convert.point_clouds import Layout
from carla_bridge.outbox import cdr
from carla_bridge.outbox.cdr.sensors import MOTION_CDR, SENSOR_CDR
from support.cdr import assert_encodes


@pytest.fixture(autouse=True, params=[True, False], ids=["fast", "plain"])
def path(request, monkeypatch):
    for each in (SENSOR_CDR, MOTION_CDR):
        monkeypatch.setattr(each, "is_on", request.param)


HEADERS = [
    Header(stamp=Time(sec=2**31 - 1 - length, nanosec=999_999_999), frame_id=name)
    for length, name in enumerate([*("f" * count for count in range(17)), "kamera/ü车"])
]


@pytest.mark.parametrize("encoding", ["", "a", "ab", "abc", "bgr8", "bgra8", "32FC10", "mono_16"])
def test_images(encoding):
    rng = np.random.default_rng(1)
    for header in HEADERS:
        height, width, channels = (int(n) for n in rng.integers(1, 6, 3))
        pixels = rng.integers(0, 256, (height, width, channels + 1), np.uint8)[..., ::-1][..., 1:]
        expected = Image(
            header=header, height=height, width=width, encoding=encoding, step=width * channels
        )
        expected.data.frombytes(pixels.tobytes())
        assert_encodes(cdr.image(header, encoding, pixels), expected)
        jpeg = CompressedImage(header=header, format=encoding, data=expected.data)
        assert_encodes(cdr.compressed_image(header, encoding, pixels.tobytes()), jpeg)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50])
def test_point_clouds(count):
    rng = np.random.default_rng(count)
    for header in HEADERS:
        type_codes = rng.choice(["i1", "u2", "u4", "f4", "f8"], rng.integers(1, 9))
        layout = Layout(
            " ".join(
                f"{'n' * (index + 1)}:{type_code}" for index, type_code in enumerate(type_codes)
            )
        )
        step = sum(int(type_code[1]) for type_code in type_codes)
        data = rng.bytes(step * count)
        expected = PointCloud2(
            header=header,
            height=1,
            width=count,
            fields=layout.fields,
            point_step=step,
            row_step=len(data),
        )
        expected.data.frombytes(data)
        assert_encodes(
            cdr.cloud(header, layout.fields, np.frombuffer(data, layout.dtype)), expected
        )

        def fill(points, data=data):
            points.view("u1")[:] = np.frombuffer(data, "u1")

        assert_encodes(
            cdr.cloud(header, layout.fields, np.zeros(count, layout.dtype), adjust=fill), expected
        )


@pytest.mark.parametrize("length", range(9))
def test_odometry(length):
    for header in HEADERS:
        expected = Odometry(header=header, child_frame_id="c" * length)
        pose, twist = expected.pose.pose, expected.twist.twist
        pose.position.x, pose.position.z, pose.orientation.x, pose.orientation.w = (
            1.0,
            2.0,
            3.0,
            4.0,
        )
        twist.linear.x, twist.angular.z = 5.0, 6.0
        assert_encodes(
            cdr.odometry(header, "c" * length, [1, 0, 2, 3, 0, 0, 4], [5, 0, 0, 0, 0, 6]), expected
        )


def test_imu():
    noise = np.random.default_rng(1).random((3, 9))
    for header in HEADERS:
        expected = Imu(
            header=header,
            orientation_covariance=noise[0],
            angular_velocity_covariance=noise[1],
            linear_acceleration_covariance=noise[2],
        )
        expected.orientation.x, expected.angular_velocity.y, expected.linear_acceleration.z = (
            2.0,
            3.0,
            4.0,
        )
        assert_encodes(cdr.imu(header, [(2, 0, 0, 1), (0, 3, 0), (0, 0, 4)], noise), expected)
