"""Tests of sensors that are slow by design, late or broken."""

import itertools
from contextlib import closing

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu, NavSatFix

from support.rigs import EGO, ego, sensor
from support.ros import nanoseconds
from support.tampering import Tamperer
from support.unreal import counts

IMU, RGB = 5, 13


def stamps(messages):
    return [nanoseconds(message.header.stamp) for message in messages]


def assert_consecutive(messages):
    assert {round(b - a, -3) for a, b in itertools.pairwise(stamps(messages))} == {50_000_000}


@pytest.fixture
def tamper(harness):
    def start(sensor_type):
        harness.simulator()
        proxies.append(Tamperer(harness.port, sensor_type))
        return proxies[-1]

    proxies = []
    yield start
    with closing(proxies[0]):
        harness.close()


@pytest.mark.parametrize(
    ("period", "step"), [(1 / 30, 0.02), (0.1, 0.05), (0.33, 0.05), (0.01, 0.05)]
)
def test_every_measurement_of_a_slow_sensor_is_published_once(harness, period, step):
    rig = [ego(sensor("other.gnss", "gnss", sensor_tick=period))]
    # If a frame waited for a measurement that is not due, this test would time out.
    bridge = harness.bridge(
        objects=rig, fixed_delta_seconds=step, real_time_factor=5, sensor_timeout=500
    )
    measured, actor = [], harness.actor("gnss")
    actor.listen(lambda fix: measured.append(round(fix.timestamp * 1e9)))
    try:
        harness.ros.wait(lambda: measured, "the other client's first fix")
        published = stamps(harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(25))
        harness.ros.wait(lambda: measured[-1] >= published[-1], "the other client's last fix")
    finally:
        actor.stop()
    assert published == [each for each in measured if published[0] <= each <= published[-1]]
    assert (published[-1] - published[0]) / 24e9 > max(period, step) * 0.95
    assert "missed" not in bridge.log


def test_a_late_sensor_is_waited_for_once_and_loses_nothing(harness, tamper):
    proxy = tamper(IMU)
    rig = [ego(sensor("other.imu", "imu"), sensor("other.gnss", "gnss"))]
    bridge = harness.bridge(objects=rig, port=proxy.port, sensor_timeout=2, real_time_factor=2)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    fixes = harness.ros.watch(f"{EGO}/gnss", NavSatFix)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    readings.take(3)
    proxy.lag = 3
    reports.first(lambda report: report.status[0].message == f"waiting for {EGO}/imu")
    bridge.wait_for_log("imu missed the deadline")

    # Waiting in each of these frames would take longer than the test's time-out.
    fixes.take(45)
    assert stamps(readings)[-1] < nanoseconds(fixes.fresh().header.stamp)
    behind = counts(reports.fresh(), "imu")
    assert (behind["state"], behind["dropped"]) == ("behind", 0)
    assert behind["late"] >= 40
    proxy.lag = 0
    recovered = reports.next(lambda report: counts(report, "imu")["state"] == "on time")
    assert counts(recovered, "gnss")["late"] == 0
    assert_consecutive(readings)
    assert_consecutive(fixes)


def test_a_burst_beyond_the_queue_is_dropped_and_counted(harness, tamper):
    proxy = tamper(RGB)
    rig = [ego(sensor("camera.rgb", "camera", image_size_x=8, image_size_y=6))]
    harness.bridge(objects=rig, port=proxy.port, passive=True, wait=False)
    images = harness.ros.watch(f"{EGO}/camera/image", Image)
    images.first()
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    # With the world's own stream held back, the images are ahead of any frame and have to queue.
    proxy.kind, proxy.lag = 17, 50
    report = reports.first(lambda report: counts(report, "camera")["dropped"] > 20)
    proxy.lag = 0
    images.fresh()
    assert counts(report, "camera")["delivered"] > 0
    assert stamps(images) == sorted(set(stamps(images)))


def test_a_payload_of_the_wrong_size_is_logged_once_and_harms_nothing_else(harness, tamper):
    proxy = tamper(RGB)
    rig = [
        ego(
            sensor("camera.rgb", "camera", image_size_x=8, image_size_y=6),
            sensor("other.imu", "imu"),
        )
    ]
    bridge = harness.bridge(objects=rig, port=proxy.port, real_time_factor=3)
    images = harness.ros.watch(f"{EGO}/camera/image", Image)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    images.first()
    proxy.damage = lambda payload: payload[:-8]
    bridge.wait_for_log("8 by 6 image needs 192 bytes, but 184 arrived")
    harness.ros.watch("/clock", Clock).take(10)
    proxy.damage = None
    assert {len(image.data) for image in [*images, images.fresh()]} == {192}
    assert bridge.log.count("camera failed") == 1
    assert_consecutive(readings)
