"""Recordings, read back with rosbags, which shares no code with the writer."""

import itertools
import resource
import signal

import pytest
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image

from support.rigs import EGO, at, ego, sensor
from support.ros import nanoseconds

RIG = [
    ego(
        sensor("camera.rgb", "camera", at(z=2), image_size_x=32, image_size_y=24),
        sensor("other.imu", "imu"),
    )
]
IMAGE = f"{EGO}/camera/image"


def read(path):
    """Return log times with decoded messages, and the connections, by topic."""
    messages = {}
    with AnyReader([path]) as reader:
        for connection, time, data in reader.messages():
            messages.setdefault(connection.topic, []).append(
                (time, reader.deserialize(data, connection.msgtype))
            )
        return messages, {connection.topic: connection for connection in reader.connections}


def assert_every_frame(entries):
    times = [time for time, _ in entries]
    assert {round(b - a, -3) for a, b in itertools.pairwise(times)} == {50_000_000}


@pytest.mark.any_server
def test_a_recording_has_every_frame_and_what_subscribers_got(stage):
    path = stage.folder / "run.mcap"
    bridge = stage.bridge(objects=RIG, record=path, real_time_factor=3)
    received = stage.ros.watch(IMAGE, Image).take(10)
    assert bridge.stop() == 0

    messages, connections = read(path)
    clock = [time for time, _ in messages["/clock"]]
    assert clock == [nanoseconds(message.clock) for _, message in messages["/clock"]]
    assert_every_frame(messages["/clock"])
    for topic in (IMAGE, f"{EGO}/imu", f"{EGO}/odometry", "/carla/objects"):
        stamps = [nanoseconds(message.header.stamp) for _, message in messages[topic]]
        # A sensor's stream can connect too late for the very first frames.
        assert stamps == clock[-len(stamps) :]
        assert stamps[0] <= clock[3]
    images = dict(messages[IMAGE])
    for image in received:
        assert images[nanoseconds(image.header.stamp)].data.tobytes() == image.data.tobytes()
    assert messages["/tf_static"][-1][1].transforms[0].header.frame_id == "ego_vehicle"
    assert messages[f"{EGO}/vehicle_info"][0][1].rolename == "ego_vehicle"
    durability = {
        topic: c.ext.offered_qos_profiles[0].durability.name for topic, c in connections.items()
    }
    assert (durability["/tf_static"], durability["/clock"]) == ("TRANSIENT_LOCAL", "VOLATILE")


def test_topics_are_chosen_and_each_episode_gets_a_new_file(stage):
    path = stage.folder / "run.mcap"
    path.write_text("precious")
    bridge = stage.bridge(
        objects=RIG, config={"record": str(path), "record_topics": ["/clock", "/carla/*/imu"]}
    )
    clock = stage.ros.watch("/clock", Clock)
    clock.take(3)
    stage.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    clock.take(10)
    assert bridge.stop() == 0
    assert path.read_text() == "precious"
    for name in ("run_1.mcap", "run_2.mcap"):
        assert read(stage.folder / name)[0].keys() == {"/clock", f"{EGO}/imu"}


def test_after_sigkill_all_but_the_last_second_can_be_read(stage):
    path = stage.folder / "run.mcap"
    bridge = stage.bridge(objects=RIG, record=path)
    last = stage.ros.watch("/clock", Clock).take(40)[-1]
    bridge.stop(signal.SIGKILL)
    messages, _ = read(path)
    assert_every_frame(messages[IMAGE])
    assert messages[IMAGE][-1][0] >= nanoseconds(last.clock) - 10**9


def test_a_disk_that_takes_no_more_stops_the_recording_and_not_the_bridge(stage):
    path = stage.folder / "run.mcap"
    bridge = stage.bridge(objects=RIG, record=path, real_time_factor=2)
    stage.ros.wait(lambda: path.stat().st_size > 100_000, "some frames")
    limit = path.stat().st_size + 50_000
    resource.prlimit(bridge.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    bridge.wait_for_log(r"ERROR.*Recording stopped: .*run\.mcap: File too large")
    stage.ros.watch("/clock", Clock).take(5)
    assert bridge.stop() == 0
    assert_every_frame(read(path)[0][IMAGE])


@pytest.mark.parametrize("name", ["missing/run.mcap", "."])
def test_a_path_that_cannot_be_written_is_refused_at_once(stage, name):
    stage.simulator()
    bridge = stage.bridge(record=stage.folder / name, wait=False)
    assert bridge.wait() == 1
    assert "must name a file in a folder that exists" in bridge.log
