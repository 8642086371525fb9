"""Tests of recordings. They are read back with rosbags, which shares no code with the writer."""

import itertools
import resource
import signal

import carla
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from carla_msgs.srv import SpawnObject
from geometry_msgs.msg import Point, Pose
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu

from support.rigs import CAR, EGO, at, ego, sensor
from support.ros import nanoseconds

RIG = [
    ego(
        sensor("camera.rgb", "camera", at(z=2), image_size_x=32, image_size_y=24),
        sensor("other.imu", "imu"),
    )
]
IMAGE = f"{EGO}/camera/image"


def read(path):
    """Return the (log time, decoded message) pairs and the connections, both by topic."""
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
def test_a_recording_has_every_frame_and_what_subscribers_got(harness):
    path = harness.folder / "run.mcap"
    bridge = harness.bridge(objects=RIG, record=path, real_time_factor=3)
    received = harness.ros.watch(IMAGE, Image).take(10)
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


@pytest.mark.parametrize("compression", ["", "zstd", "none"])
def test_a_recording_is_compressed_holds_the_commands_and_begins_at_the_first_frame(
    harness, compression
):
    harness.simulator()
    world, path = harness.world, harness.folder / "run.mcap"
    world.apply_settings(carla.WorldSettings(True, False, 1.0))
    for _ in range(100):
        world.tick()
    world.apply_settings(carla.WorldSettings(True, False, 0.05))
    chosen = {"record_compression": compression} if compression else {}
    bridge = harness.bridge(passive=True, record=path, wait=False, **chosen)
    # Before the first frame, the bridge has no time stamp for /tf_static or for the command.
    ros = harness.ros
    pose = Pose(position=Point(z=0.05))
    hero = ros.call("/carla/spawn_object", SpawnObject, type=CAR, id="hero", transform=pose).id
    ros.call("/carla/spawn_object", SpawnObject, type="sensor.other.gnss", id="fix", attach_to=hero)
    statuses = ros.watch("/carla/hero/vehicle_status", CarlaEgoVehicleStatus)
    for throttle in (0.25, 0.5):
        ros.publish("/carla/hero/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=throttle))
        ros.wait(
            lambda wanted=throttle: (
                world.tick() and statuses and statuses[-1].control.throttle == wanted
            ),
            "the command's effect",
        )
    assert bridge.stop() == 0

    messages, _ = read(path)
    clock = [time for time, _ in messages["/clock"]]
    assert min(time for each in messages.values() for time, _ in each) == clock[0] > 100e9
    commands = messages["/carla/hero/vehicle_control_cmd"]
    assert [(time in clock, each.throttle) for time, each in commands] == [
        (True, 0.25),
        (True, 0.5),
    ]
    with path.open("rb") as file:
        compressions = {
            chunk.compression for chunk in make_reader(file).get_summary().chunk_indexes
        }
    assert compressions == {{"": "lz4", "zstd": "zstd", "none": ""}[compression]}


def test_topics_are_chosen_and_each_episode_gets_a_new_file(harness):
    path = harness.folder / "run.mcap"
    path.write_text("precious")
    bridge = harness.bridge(
        objects=RIG, config={"record": str(path), "record_topics": ["/clock", "/carla/*/imu"]}
    )
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    harness.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    assert bridge.stop() == 0
    assert path.read_text() == "precious"
    for name in ("run_1.mcap", "run_2.mcap"):
        assert read(harness.folder / name)[0].keys() == {"/clock", f"{EGO}/imu"}


def test_after_sigkill_all_but_the_last_second_can_be_read(harness):
    path = harness.folder / "run.mcap"
    bridge = harness.bridge(objects=RIG, record=path)
    last = harness.ros.watch("/clock", Clock).take(40)[-1]
    bridge.stop(signal.SIGKILL)
    messages, _ = read(path)
    assert_every_frame(messages[IMAGE])
    assert messages[IMAGE][-1][0] >= nanoseconds(last.clock) - 10**9

    assert harness.start("carla_bridge.tools.cli.recover", path).wait() == 0
    with (harness.folder / "run_recovered.mcap").open("rb") as file:
        count = make_reader(file).get_summary().statistics.message_count
    assert count == sum(map(len, messages.values()))


def test_a_full_disk_stops_the_recording_but_not_the_bridge(harness):
    path = harness.folder / "run.mcap"
    bridge = harness.bridge(objects=RIG, record=path, real_time_factor=2)
    harness.ros.wait(lambda: path.stat().st_size > 100_000, "some frames")
    limit = path.stat().st_size + 50_000
    resource.prlimit(bridge.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    bridge.wait_for_log(r"ERROR.*Recording stopped: .*run\.mcap: File too large")
    harness.ros.watch("/clock", Clock).take(5)
    assert bridge.stop() == 0
    assert_every_frame(read(path)[0][IMAGE])


@pytest.mark.parametrize("name", ["missing/run.mcap", "."])
def test_a_path_that_cannot_be_written_is_refused_at_once(harness, name):
    harness.simulator()
    bridge = harness.bridge(record=harness.folder / name, wait=False)
    assert bridge.wait() == 1
    assert "must name a file in a folder that exists" in bridge.log


def test_an_entry_of_record_topics_that_matches_nothing_gets_a_warning(harness):
    config = {"topics": {f"{EGO}/odometry": "/odom"}, "record": "run.mcap"}
    config["record_topics"] = ["/clock", "/odom", f"{EGO}/odometry"]
    bridge = harness.bridge(objects=[ego()], config=config)
    bridge.wait_for_log(f'record_topics: "{EGO}/odometry" has matched nothing')
    assert bridge.log.count("matched nothing") == 1
