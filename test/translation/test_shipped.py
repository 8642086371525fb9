"""Tests of the shipped rules and the codec against the types that ROS generates."""

import importlib
import math
import random

import pytest
from morai_ros2_msgs.msg import CtrlCmd, EgoVehicleStatus
from px4_msgs.msg import ArmingCheckRequest, HomePosition, VehicleAttitudeSetpoint
from rclpy.serialization import deserialize_message, serialize_message
from rosidl_parser import definition as idl

from carla_bridge.common.versions import split_version, versioned_name
from carla_bridge.tools.ros_commands.messages import plain
from carla_bridge.translation.codec import Codec
from carla_bridge.translation.definitions import Definitions
from carla_bridge.translation.loading import find_sources, load

# The prefixes of the fields that the oldest version lacks, or holds in another form.
NOT_SHARED = {
    "ArmingCheckRequest": "valid_registrations_mask",
    "VehicleAttitudeSetpoint": "",
    "HomePosition": "roll pitch valid_attitude",
    "CtrlCmd": "header front_steer rear_steer",
    "EgoVehicleStatus": "angular_velocity rear_steer tire side_slip distance cross_track",
    "ObjectStatusList": "",
    "GetTrafficLightStatus": "",
    "SetTrafficLight": "header",
}


def generated(type_name):
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def random_message(message_type, rng):
    fields = zip(message_type.get_fields_and_field_types(), message_type.SLOT_TYPES, strict=True)
    return message_type(**{name: random_value(slot, rng) for name, slot in fields})


def random_value(slot, rng):
    if isinstance(slot, idl.AbstractNestedType):
        count = slot.size if isinstance(slot, idl.Array) else rng.randrange(4)
        count = min(count, getattr(slot, "maximum_size", count))
        return [random_value(slot.value_type, rng) for _ in range(count)]
    if isinstance(slot, idl.NamespacedType):
        return random_message(generated("/".join(slot.namespaced_name())), rng)
    if isinstance(slot, idl.AbstractString):
        return "".join(rng.choices("abé차", k=rng.randrange(7)))
    if "int" in slot.typename:
        bits = int(slot.typename.partition("int")[2])
        return rng.getrandbits(bits) - (0 if slot.typename[0] == "u" else 1 << bits - 1)
    others = {"boolean": rng.random() < 0.5, "octet": rng.randbytes(1)}
    return others.get(slot.typename, rng.randint(-(2**20), 2**20) / 64)


class VersionChain:
    """The chain of rules between one type's versions. Each step encodes and decodes the message."""

    def __init__(self, name, **parameters):
        rules = load(find_sources([], defaults=True), parameters=parameters.get, warn=pytest.fail)
        self.steps = [rule for rule in rules if rule.newer[0].type.endswith(f"/{name}")]
        self.type = generated(self.steps[-1].newer[0].type)
        self.codecs = [[Codec(each.parts[0]) for each in step.definitions] for step in self.steps]

    def down(self, message):
        value = self.codecs[-1][1].decode(serialize_message(message))
        for step, (codec, _) in reversed(list(zip(self.steps, self.codecs, strict=True))):
            value = codec.decode(codec.encode(step.down[0](value)))
        return value

    def up(self, value):
        for step, (_, codec) in zip(self.steps, self.codecs, strict=True):
            data = bytes(codec.encode(step.up[0](value)))
            value = codec.decode(data)
        return deserialize_message(data, self.type)


@pytest.mark.parametrize("name", NOT_SHARED)
def test_round_trips_keep_every_shared_field(name):
    chain, rng, lost = VersionChain(name), random.Random(name), tuple(NOT_SHARED[name].split())
    for _ in range(40):
        message = random_message(chain.type, rng)
        if name == "HomePosition":
            message.valid_attitude = True
        before, after = plain(message, None), plain(chain.up(chain.down(message)), None)
        shared = [field for field in before if not field.startswith(lost)]
        assert [after[field] for field in shared] == [before[field] for field in shared]


@pytest.mark.parametrize(
    "type_name",
    [
        "visualization_msgs/msg/MarkerArray",
        "sensor_msgs/msg/CameraInfo",
        "sensor_msgs/msg/MultiDOFJointState",
        "rcl_interfaces/msg/ParameterEvent",
        "rcl_interfaces/msg/ParameterDescriptor",
        "diagnostic_msgs/msg/DiagnosticArray",
        "shape_msgs/msg/Mesh",
        "std_msgs/msg/Char",
        "std_msgs/msg/Empty",
    ],
)
def test_the_codec_agrees_with_rclpy(type_name):
    message_type, rng = generated(type_name), random.Random(type_name)
    codec = Codec(Definitions().read(type_name).parts[0])
    for _ in range(25):
        message = random_message(message_type, rng)
        data = bytes(codec.encode(codec.decode(serialize_message(message))))
        assert deserialize_message(data, message_type) == message


def test_home_position_has_an_attitude_only_while_its_angles_are_finite():
    chain = VersionChain("HomePosition")
    old = chain.down(HomePosition(roll=0.25, yaw=1.5, valid_attitude=True))
    new = chain.up(old)
    assert (new.roll, new.pitch, new.yaw, new.valid_attitude) == (0, 0, 1.5, True)
    old = chain.down(HomePosition(yaw=1.5, valid_attitude=False))
    assert math.isnan(old.yaw)
    assert not chain.up(old).valid_attitude


def test_old_arming_checks_mark_every_registration_as_valid():
    chain = VersionChain("ArmingCheckRequest")
    assert chain.up(chain.down(ArmingCheckRequest())).valid_registrations_mask == 4294967295


def test_old_attitude_setpoints_have_their_flags_off():
    old = VersionChain("VehicleAttitudeSetpoint").down(VehicleAttitudeSetpoint())
    assert (old.reset_integral, old.fw_control_yaw_wheel) == (False, False)


def test_steering_changes_sign_and_unit_and_stops_at_the_limit():
    chain = VersionChain("CtrlCmd", **{"morai.max_steer_degrees": 60.0})
    old = chain.down(CtrlCmd(front_steer=0.5))
    assert old.steering == pytest.approx(-math.pi / 6)
    assert chain.up(old).front_steer == pytest.approx(0.5)
    old.steering = 2.0
    assert chain.up(old).front_steer == -1


def test_the_wheel_angle_is_the_front_steer_angle():
    old = VersionChain("EgoVehicleStatus").down(EgoVehicleStatus(front_steer_angle=12.0))
    assert old.wheel_angle == 12


def test_shipped_rules_load_only_for_installed_packages(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert load(find_sources([], defaults=True), warn=pytest.fail) == []
    markers = tmp_path / "share/ament_index/resource_index/packages"
    markers.mkdir(parents=True)
    for package in ("px4_msgs", "morai_ros2_msgs"):
        (markers / package).touch()
        (tmp_path / "share" / package).mkdir()
    warnings = []
    rules = load(find_sources([], defaults=True), warn=warnings.append)
    assert [rule.newer[0].package for rule in rules] == ["px4_msgs"] * 4
    assert len(warnings) == 5


def test_names_take_their_suffix_from_the_type():
    assert versioned_name("fmu/out/home_position", HomePosition) == "fmu/out/home_position_v2"
    assert versioned_name("/ctrl_cmd", CtrlCmd) == "/ctrl_cmd"
    assert split_version("/a_v1_v12") == ("/a_v1", 12)
    for name in ("/a_1", "/av1", "/a_v", "/a_v0", "/a_v01", "/a/_v1"):
        assert split_version(name) == (name, 0)
