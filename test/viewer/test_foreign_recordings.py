"""Tests of view with recordings like those of ros2 bag record, whose log times are wall time."""

import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Transform, TransformStamped, Vector3
from mcap.writer import Writer
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Header, String
from tf2_msgs.msg import TFMessage
from viewer.logged import MODULE, Logged, saved

from carla_bridge.outbox import bag_metadata

pytestmark = pytest.mark.isolated
WALL_SECONDS = 1_800_000_000


def record(harness, messages):
    """Write pairs of a topic and a message, with a quarter of a second between them."""
    path, channels = harness.folder / "bag.mcap", {}
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        for index, (topic, message) in enumerate(messages):
            if topic not in channels:
                package, name = type(message).__module__.split(".")[0], type(message).__name__
                text = bag_metadata.schema(f"{package}/{name}").encode()
                schema = writer.register_schema(f"{package}/msg/{name}", "ros2msg", text)
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            time = WALL_SECONDS * 10**9 + index * 250_000_000
            writer.add_message(channels[topic], time, serialize_message(message), time)
        writer.finish()
    return path


def values_at(*times):
    """Return, for each time, a clock message and then a number that is twice that time."""
    pairs = (
        (("/clock", Clock(clock=Time(sec=it))), ("/v", Float64(data=2.0 * it))) for it in times
    )
    return [each for pair in pairs for each in pair]


def plotted(logged):
    (path,) = logged.below("/plots")
    return {time: value.item() for time, value in logged.values(path, "Scalars:scalars").items()}


def test_a_message_before_the_first_clock_does_not_move_the_timeline(harness):
    logged, _ = saved(harness, record(harness, [("/s", String(data="a")), *values_at(10, 11, 12)]))
    assert plotted(logged) == {10: 20, 11: 22, 12: 24}
    assert list(logged.values("/events/s", "TextLog:text")) == [10]


def test_both_runs_of_a_recording_whose_clock_goes_back_can_be_seen(harness):
    recording = record(harness, values_at(100, 101, 1, 2))
    logged, printed = saved(harness, recording)
    assert (plotted(logged), printed.count("add --start 1.0\n")) == ({100: 200, 101: 202}, 1)
    assert plotted(saved(harness, recording, "--start=1.0")[0]) == {1: 2, 2: 4}


def test_no_file_is_left_if_there_is_nothing_to_show(harness):
    target = harness.folder / "none.rrd"
    program = harness.start(MODULE, record(harness, values_at(1)), "--start=9", "--save", target)
    assert (program.wait(), target.exists()) == (1, False)


def test_a_path_waits_for_its_transform_and_no_topic_moves_another(harness):
    odometry = Odometry(header=Header(frame_id="odom"), child_frame_id="car")
    odometry.pose.pose.position.x = 100.0
    on_map = Header(frame_id="map")
    path = Path(header=on_map, poses=[PoseStamped(pose=Pose(position=Point(x=5.0)))])
    shift = Transform(translation=Vector3(y=7.0))
    tf = TFMessage(
        transforms=[TransformStamped(header=on_map, child_frame_id="odom", transform=shift)]
    )
    messages = [("/odom", odometry), ("/odom/route", path), ("/tf", tf), ("/odom/smooth", odometry)]
    logged, _ = saved(harness, record(harness, messages))
    assert logged.last("/world/odom/route", "LineStrips3D:strips")[0, 0, :2].tolist() == [5, 0]
    moved = [it for it in logged.below("/world/") if logged.values(it, "Transform3D:translation")]
    assert logged.last(moved[0], "Transform3D:translation")[0].tolist() == [100, 7, 0]
    # Rerun applies an entity's transform to every entity below it.
    assert [logged.below(f"{each}/") for each in moved] == [[], []]


def test_live_numbers_without_a_clock_are_plotted_as_they_arrive(harness):
    target = harness.folder / "live.rrd"
    viewer = harness.start(MODULE, "--save", target)
    publisher = harness.ros.node.create_publisher(Float64, "/v", 10)
    harness.ros.wait(publisher.get_subscription_count, "the viewer")
    sent = []
    harness.ros.node.create_timer(0.1, lambda: sent.append(publisher.publish(Float64())))
    harness.ros.wait(lambda: len(sent) > 30, "three seconds of messages")
    assert viewer.stop() == 0
    times = list(plotted(Logged(target)))
    assert (times[0], times[-1] > 1) == (pytest.approx(0, abs=0.01), True)
