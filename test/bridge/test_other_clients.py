"""Tests of the bridge with the real client libraries of other CARLA versions.

The embedded simulator replaces their servers, patched for the few differences in the protocol.
"""

import math
import sys

import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo
from derived_object_msgs.msg import ObjectArray
from sensor_msgs.msg import Image

from support.geometry import xyz
from support.releases import use_release
from support.rigs import EGO, at, ego, sensor

CLIENTS = {"0.9.15": ("carla", {10}), "0.10.0": ("carla-ue5-api", {11, 12})}


@pytest.mark.parametrize("version", CLIENTS)
def test_the_bridge_runs_on_another_client(harness, version):
    package, pythons = CLIENTS[version]
    if sys.version_info.minor not in pythons:
        pytest.skip(f"{package} {version} has no wheel for this Python")
    harness.simulator(version, module="support.other_server")
    use_release(harness, package, version)
    camera = sensor("camera.rgb", "camera", image_size_x=16, image_size_y=8)
    bridge = harness.bridge(objects=[ego(camera, place=at(10, -5, 0.05))], real_time_factor=3)
    assert f"the client library is {version}" in bridge.log

    info = harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo)
    wheel = info.wheels[0]
    assert (wheel.position.x > 1, wheel.position.y > 0.5) == (True, True), "front left"
    if version == "0.10.0":
        assert (info.max_rpm, info.moi, info.gear_switch_time, info.mass) == (6000, 1.5, 0.25, 1700)
        assert (info.use_gear_autobox, info.clutch_strength) == (True, 0)
        assert xyz(info.center_of_mass) == pytest.approx((0.5, -0.25, 0.125))
        assert (wheel.radius, wheel.tire_friction) == (36, 3)
        assert (wheel.max_brake_torque, wheel.max_handbrake_torque) == (1500, 3000)
        assert wheel.max_steer_angle == pytest.approx(math.radians(50))
    assert harness.ros.watch(f"{EGO}/camera/image", Image).first().width == 16
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0))
    objects = harness.ros.watch("/carla/objects", ObjectArray)
    assert (
        objects.first(lambda message: message.objects[0].pose.position.x > 12)
        .objects[0]
        .shape.dimensions[0]
        > 4
    )
    assert bridge.stop() == 0
    assert_states_are_copied_correctly(harness)


def assert_states_are_copied_correctly(harness):
    program = harness.start("support.compare_states", harness.port)
    assert program.wait() == 0
    assert ("copied True" in program.log, program.log.count("contradicted")) == (True, 1)


def test_the_installed_clients_memory_holds_what_its_getters_say(harness):
    harness.simulator()
    assert_states_are_copied_correctly(harness)
