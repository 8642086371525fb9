"""Tests of topics through a running translator. Standard types serve as the versions."""

import struct

import pytest
from geometry_msgs.msg import Pose2D
from morai_ros2_msgs.msg import CtrlCmd
from px4_msgs.msg import HomePosition
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from std_msgs.msg import ColorRGBA, Float32, Float64, Int32, Int64

from carla_bridge.translation.aliases import raw_message_type
from support.ros import LATCHED

ROUNDS = range(1, 11)


def standard(message_type, name):
    return f'Version("std_msgs/msg/{message_type}", name="{name}")'


def widening(name, up="lambda old: old.data"):
    """Return the text of a rule from Int32 on name to Int64 on name_v1."""
    sides = f"{standard('Int32', name)}, {standard('Int64', name + '_v1')}"
    return f'Rule({sides}, up={{"data": {up}}}, down={{"data": lambda new: new.data}})'


FIRST, THIRD = (", ".join(standard("Float64", f"{name}{n}") for name in "abc") for n in (1, 3))
SECOND = f'Version("geometry_msgs/msg/Pose2D", name="a2"), {standard("Float64", "b2")}'
RULES = [
    f"""Rule({standard("Float32", "colour")}, {standard("ColorRGBA", "colour_v1")},
        up={{"r": 1, "g": lambda old: old.data, "b": 2, "a": 0}},
        down={{"data": lambda new: new.r + new.g + new.b}})""",
    f"""Rule([{FIRST}], [{SECOND}],
        up=[{{"x": lambda a, b, c: a.data, "y": lambda a, b, c: b.data, "theta": 0}},
            {{"data": lambda a, b, c: c.data * 10}}],
        down=[{{"data": lambda a, b: a.x}}, {{"data": lambda a, b: a.y}},
              {{"data": lambda a, b: b.data / 10}}])""",
    f"""Rule([{SECOND}], [{THIRD}],
        up=[{{"data": lambda a, b: a.x}}, {{"data": lambda a, b: a.y}},
            {{"data": lambda a, b: b.data + 100}}],
        down=[{{"x": lambda a, b, c: a.data, "y": lambda a, b, c: b.data, "theta": 0}},
              {{"data": lambda a, b, c: c.data - 100}}])""",
    *map(widening, ["loop", "latched", "mixed", "timed", "lazy"]),
    f"""Rule({standard("Int64", "latched_v1")}, {standard("Float64", "latched_v2")},
        up={{"data": lambda old: old.data}}, down={{"data": lambda new: new.data}})""",
]


@pytest.fixture(scope="module")
def translator(shared_harness, start_translator):
    return start_translator(shared_harness, *RULES)


@pytest.fixture
def ros(shared_harness, translator):
    return shared_harness.ros


def values(ros, inbox, count):
    ros.wait(lambda: len(inbox) >= count, f"{count} messages")
    return [message.data for message in inbox]


def test_a_topic_is_translated_up_and_then_down(ros):
    colours, numbers = ros.watch("colour_v1", ColorRGBA), ros.publisher("colour", Float32)
    for i in ROUNDS:
        numbers.publish(Float32(data=float(i)))
        assert colours.first(start=i - 1) == ColorRGBA(r=1.0, g=float(i), b=2.0)
    assert len(colours) == 10
    colours.close()
    ros.node.destroy_publisher(numbers)
    ros.wait(lambda: not ros.is_published("colour_v1"), "the first pair to go")
    sums = ros.watch("colour", Float32)
    for i in ROUNDS:
        ros.publish("colour_v1", ColorRGBA(r=1.0 * i, g=10.0 * i, b=100.0 * i))
    assert values(ros, sums, 10) == [111 * i for i in ROUNDS]


def test_three_topics_become_two_and_then_three(ros):
    inboxes = [ros.watch(f"{name}3", Float64) for name in "abc"]
    publishers = [ros.publisher(f"{name}1", Float64) for name in "abc"]
    ros.wait(lambda: ros.is_published("c3"), "the translator's last publisher")
    for i in ROUNDS:
        for publisher, factor in zip(publishers, (1.0, 10.0, 100.0), strict=True):
            publisher.publish(Float64(data=factor * i))
        assert [values(ros, inbox, i)[i - 1 :] for inbox in inboxes] == [
            [i],
            [10 * i],
            [1000 * i + 100],
        ]
    assert not ros.is_published("a2")
    middle = ros.watch("a2", Pose2D)
    ros.wait(lambda: ros.is_published("a2"), "the translator's publisher")
    for publisher in publishers:
        publisher.publish(Float64(data=4.0))
    assert middle.first() == Pose2D(x=4.0, y=4.0)


def test_each_message_arrives_once_when_both_versions_publish_and_subscribe(ros):
    old, new = ros.watch("loop", Int32), ros.watch("loop_v1", Int64)
    publishers = {Int32: ros.publisher("loop", Int32), Int64: ros.publisher("loop_v1", Int64)}
    for publisher in publishers.values():
        ros.wait(lambda p=publisher: p.get_subscription_count() == 2, "the translator")
    # Equal messages must not be taken for echoes. An echo would be queued before the next round.
    for number in [5] * 20 + [6, 7, 8]:
        count = len(old) + 2
        for message_type, publisher in publishers.items():
            publisher.publish(message_type(data=number))
        assert values(ros, old, count)[-2:] == values(ros, new, count)[-2:] == [number] * 2
    assert len(old) == len(new) == 46


def test_a_latched_message_reaches_late_subscribers_of_every_version(ros):
    ros.node.create_publisher(Int32, "latched", LATCHED).publish(Int32(data=42))
    first = ros.watch("latched_v1", Int64, LATCHED)
    assert first.first().data == 42
    assert ros.latched("latched_v1", Int64).data == 42
    assert ros.latched("latched_v2", Float64).data == 42
    assert len(first) == 1


def test_reliability_follows_the_publishers(ros, translator):
    inbox = ros.watch("mixed_v1", Int64)
    for i in range(80):
        ros.publish("mixed", Int32(data=i), 100)
    assert values(ros, inbox, 80) == list(range(80))
    [subscription] = ros.node.get_subscriptions_info_by_topic("mixed")
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    sensor = ros.node.create_publisher(Int32, "mixed", qos_profile_sensor_data)
    ros.wait(lambda: sensor.publish(Int32(data=-1)) or inbox[-1].data == -1, "best effort")


def test_a_subscriber_with_a_deadline_is_matched(ros):
    inbox = ros.watch("timed_v1", Int64, QoSProfile(depth=1, deadline=Duration(seconds=30)))
    ros.publish("timed", Int32(data=3))
    assert inbox.first().data == 3


def test_endpoints_exist_only_while_two_versions_need_them(ros, translator):
    same, publisher = ros.watch("lazy", Int32), ros.publisher("lazy", Int32)
    # The warning shows that the translator has since looked at the graph.
    ros.watch("lazy_v5", Int32)
    translator.wait_for_log("/lazy_v5 is an unknown version")
    assert "Subscribed to /lazy" not in translator.log
    other = ros.watch("lazy_v1", Int64)
    ros.wait(lambda: publisher.get_subscription_count() == 2, "the translator's subscription")
    assert ros.node.count_publishers("lazy") == 1
    other.close()
    same.close()
    ros.wait(lambda: not publisher.get_subscription_count(), "its subscription to go")
    ros.wait(lambda: not ros.is_published("lazy_v1"), "its publisher to go")


def test_an_unknown_version_is_warned_about_once(ros, translator):
    for name in ("fmu/out/home_position_v7", "fmu/out/home_position_v8", "other_v3"):
        ros.node.create_publisher(HomePosition, name, 1)
    translator.wait_for_log(r"home_position_v7 is an unknown version .* know 0, 1, 2")
    ros.watch("fmu/out/arming_check_request_v9", Int32)
    translator.wait_for_log("arming_check_request_v9 is an unknown version")
    assert translator.log.count("of /fmu/out/home_position and") == 1
    assert "other_v3" not in translator.log


def test_the_known_versions_are_listed_at_start_up(translator):
    assert "\n  /fmu/out/home_position (px4_msgs/msg/HomePosition): 0, 1, 2\n" in translator.log
    assert "\n  /ctrl_cmd (morai_msgs/msg/CtrlCmd): 0\n" in translator.log


def test_the_oldest_home_position_is_translated_through_two_rules(ros):
    inbox = ros.watch("fmu/out/home_position_v2", HomePosition)
    old = struct.pack("<4sQ2d5f4?I", b"\0\1\0\0", 9, 47.5, 8.5, 400, 1, 2, 3, 1.5, 1, 0, 1, 1, 6)
    ros.publisher("fmu/out/home_position", HomePosition).publish(old)
    new = inbox.first()
    assert (new.timestamp, new.lon, new.z, new.manual_home, new.update_count) == (9, 8.5, 3, 1, 6)
    assert (new.roll, new.pitch, new.yaw, new.valid_attitude) == (0, 0, 1.5, True)


def test_a_package_that_is_not_installed_is_announced_by_its_own_name(ros):
    inbox = ros.watch("ctrl_cmd_0", CtrlCmd)
    old = struct.pack("<4si4x5d", b"\0\1\0\0", 1, 0.5, 0, -0.30543262, 0, 0)  # 17.5 degrees right.
    ros.publisher("ctrl_cmd", raw_message_type("morai_msgs/msg/CtrlCmd")).publish(old)
    assert (inbox.first().accel, inbox[0].front_steer) == pytest.approx((0.5, 0.5))
    [subscription] = ros.node.get_subscriptions_info_by_topic("ctrl_cmd")
    assert subscription.topic_type == "morai_msgs/msg/CtrlCmd"


def test_failures_are_logged_and_counted_and_the_node_keeps_running(harness, start_translator):
    translator = start_translator(harness, widening("faulty", "lambda old: 12 // old.data"))
    inbox = harness.ros.watch("faulty_v1", Int64)
    publisher = harness.ros.publisher("faulty", raw_message_type("std_msgs/msg/Int32"))
    for body in (b"", bytes(4), bytes(12), bytes(4), bytes(4), struct.pack("<i", 4)):
        publisher.publish(b"\0\1\0\0" + body)
    assert values(harness.ros, inbox, 1) == [3]
    assert translator.stop() == 0
    assert "4 bytes are not a valid std_msgs/msg/Int32" in translator.log
    assert 'field "data": ZeroDivisionError' in translator.log
    assert "/faulty: undecodable message (2 in all)" in translator.log
    assert "/faulty: rule failed (3 in all)" in translator.log


def test_names_follow_the_namespace_and_remapping(harness, start_translator):
    remaps = ["--ros-args", "-r", "__ns:=/uav1", "-r", "speed_v1:=/fast"]
    translator = start_translator(harness, widening("speed"), arguments=remaps)
    assert "  /uav1/fmu/out/home_position (" in translator.log
    assert "  /fmu/out/arming_check_request (" in translator.log
    inbox = harness.ros.watch("/fast", Int64)
    harness.ros.publish("/uav1/speed", Int32(data=8))
    assert inbox.first().data == 8


@pytest.mark.parametrize(
    ("rules", "parameters", "message"),
    [
        ([], {"rule": "x"}, 'unknown parameter "rule"; did you mean "rules"?'),
        ([], {"rules": "no where"}, '"no where" is not a file, folder or installed package'),
        ([], {"depth": 0}, "depth: expected more than 0"),
        ([], {"morai.max_steer_degrees": 0}, "max_steer_degrees must be over 0"),
        ([widening("two words")], {}, '"two words" is not a valid topic name'),
        ([widening("a"), widening("a_v1")], {}, "/a_v1 cannot be both"),
    ],
)
def test_bad_input_ends_the_translator_with_one_line(
    harness, start_translator, rules, parameters, message
):
    translator = start_translator(harness, *rules, wait=False, **parameters)
    assert translator.wait() == 1
    assert message in translator.log
    assert "Traceback" not in translator.log
