"""Tests that a full reset repeats an episode, or that its reply lists what was not reset."""

import signal
import sys

import carla
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaWeatherParameters
from carla_msgs.srv import DestroyObject
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import Imu, NavSatFix, PointCloud2
from sim_services.client import PAUSED, Client, pose
from simulation_interfaces.srv import ResetSimulation

from support import unreal
from support.maps import straight_road
from support.rigs import CAR, EGO, at, ego, sensor
from support.ros import nanoseconds
from support.waiting import TIMEOUT

FRAME = 50_000_000
SENSORS = [
    sensor("other.gnss", "gnss", sensor_tick=0.15, noise_lat_stddev=1e-5),
    sensor("lidar.ray_cast", "lidar", at(z=2), rotation_frequency=3, points_per_second=4000),
    sensor("other.imu", "imu"),
]
TOPICS = {
    "gnss": (NavSatFix, lambda it: round(it.latitude, 8)),
    "lidar": (PointCloud2, lambda it: bytes(it.data)),
    "imu": (Imu, lambda it: round(it.linear_acceleration.x, 1)),
    "odometry": (Odometry, lambda it: round(it.pose.pose.position.x, 4)),
}


def frame_of(message):
    return round(nanoseconds(message.header.stamp) / FRAME)


@pytest.mark.parametrize("like", [None, "0.9.16"])
def test_episodes_of_different_lengths_begin_identically(harness, like):
    unreal.start(harness, like) if like else harness.simulator()
    config = {"topics": {f"{EGO}/odometry": {"rate": 4}}}
    harness.bridge(objects=[ego(*SENSORS)], config=config, real_time_factor=2)
    client, ros = Client(harness), harness.ros
    inboxes = {name: ros.watch(f"{EGO}/{name}", kind) for name, (kind, _) in TOPICS.items()}
    commands = ros.publisher(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl)
    for inbox in inboxes.values():
        inbox.first(lambda it: frame_of(it) > 25)
    client.set(PAUSED)

    def episode(frames):
        assert client.do("ResetSimulation").result.error_message == ""
        commands.publish(CarlaEgoVehicleControl(throttle=0.8))
        assert commands.wait_for_all_acked(Duration(seconds=TIMEOUT))
        assert client.state == PAUSED  # One more round trip, by when the command has been read.
        starts = {name: len(inbox) for name, inbox in inboxes.items()}
        client.step(frames)
        seen = {}
        for name, inbox in inboxes.items():
            first = inbox.first(lambda it: frame_of(it) <= 10, start=starts[name])
            start = next(n for n in range(starts[name], len(inbox)) if inbox[n] is first)
            inbox.first(lambda it: frame_of(it) > 20, start=start)
            early = (it for it in inbox[start:] if frame_of(it) <= 20)
            seen[name] = [(frame_of(it), TOPICS[name][1](it)) for it in early]
        return seen

    first = episode(31)
    assert [frame for frame, _ in first["odometry"]] == [5, 10, 15, 20]
    assert first["odometry"][-1][1] > 0.5
    assert (episode(27), episode(32)) == (first, first)


@pytest.mark.any_server
def test_an_ego_that_was_adopted_after_a_restart_goes_back_to_the_files_position(harness):
    rig = [ego(SENSORS[0], place=at(10, -5, 0.05))]
    first, client = harness.bridge(objects=rig), Client(harness)
    client.put("ego_vehicle", pose=pose(70, 5))
    harness.ros.wait(lambda: harness.actor("ego_vehicle").get_location().x > 69, "the move")
    first.stop(signal.SIGKILL)
    harness.bridge("--ros-args", "-r", "/reset_simulation:=/reset", objects=rig)
    reply = harness.ros.call("/reset", ResetSimulation)
    assert reply.result.result == 1
    assert reply.result.error_message == (
        "Not reset: the phase and noise of sensors that the bridge did not spawn (ego_vehicle/gnss)"
    )
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    assert odometry.first().pose.pose.position.x == pytest.approx(10, abs=0.1)


def test_an_adopted_ego_without_a_spawn_point_goes_back_to_the_one_that_it_was_given(harness):
    rig = [{"type": CAR, "id": "ego_vehicle"}]
    first, client = harness.bridge(objects=rig), Client(harness)
    start = client.of("ego_vehicle").pose.position
    client.put("ego_vehicle", pose=pose(start.x / 2 + 7, 0))
    harness.ros.wait(lambda: abs(harness.actor("ego_vehicle").get_location().y) < 1, "the move")
    first.stop(signal.SIGKILL)
    harness.bridge("--ros-args", "-r", "/reset_simulation:=/reset", objects=rig)
    assert harness.ros.call("/reset", ResetSimulation).result.error_message == ""
    position = harness.ros.watch(f"{EGO}/odometry", Odometry).first().pose.pose.position
    assert (position.x, position.y) == pytest.approx((start.x, start.y), abs=0.01)


def test_sensors_that_were_moved_deleted_or_used_before_a_reconnection_start_again(harness):
    control = {"attached_objects": [{"type": "actor.pseudo.control", "id": "control"}]}
    moved, noisy = sensor("other.gnss", "moved", at(x=1), **control), SENSORS[1]
    bridge = harness.bridge(objects=[ego(moved, noisy, sensor("other.imu", "imu"))])
    client, ros = Client(harness), harness.ros
    point_clouds = ros.watch(f"{EGO}/lidar", PointCloud2)
    point_clouds.first()
    point_clouds.close()
    ros.publish(f"{EGO}/moved/control/set_transform", pose(5, 0, 0))
    ros.wait(lambda: harness.actor("moved").get_location().x > 4.9, "the move")
    assert ros.call("/carla/destroy_object", DestroyObject, id=harness.actor("imu").id).success
    used = harness.actor("lidar").id
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Bridging", count=2)

    assert client.do("ResetSimulation").result.error_message == ""
    ros.watch(f"{EGO}/imu", Imu).first()
    ros.wait(lambda: harness.actor("moved").get_location().x < 1.1, "the sensor to return")
    ros.wait(lambda: harness.actor("lidar").id != used, "a new lidar")
    assert unreal.names(harness) == ["ego_vehicle", "imu", "lidar", "moved"]


def test_the_reply_names_other_clients_actors_the_weather_and_the_time(harness):
    harness.bridge(objects=[ego()], monotonic_time=True)
    client = Client(harness)
    harness.spawn(CAR, carla.Transform(carla.Location(40, 5, 0.05)), role_name="theirs")
    harness.ros.wait(lambda: "theirs" in client.names(), "the other car")
    harness.ros.latched("/carla/weather", CarlaWeatherParameters)
    harness.world.set_weather(carla.WeatherParameters.HardRainNoon)
    harness.ros.latched("/carla/weather", CarlaWeatherParameters, lambda it: it.precipitation > 0)
    message = client.do("ResetSimulation").result.error_message
    assert [it in message for it in ("did not spawn (theirs)", "weather", "the time")] == [True] * 3
    assert client.do("ResetSimulation", scope=4).result.error_message == ""


def test_a_reset_sends_a_vehicles_physics_control_pose_and_velocities_in_one_batch(harness):
    script = (
        "import sys\n"
        "from carla_bridge.simulator import cli, server\n"
        "def answer(simulation, name, arguments, usual=server.answer, **more):\n"
        "    if name == 'apply_batch' and arguments[0]:\n"
        "        print('batch', [kind for ((kind, _),) in arguments[0]], flush=True)\n"
        "    return usual(simulation, name, arguments, **more)\n"
        "server.answer = answer\n"
        "sys.exit(cli.main())\n"
    )
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    (harness.folder / "logging_simulator.py").write_text(script)
    harness.simulator(module="logging_simulator")
    harness.bridge(objects=[ego()], gateway=False)  # The gateway would join separate batches.
    Client(harness).do("ResetSimulation")
    physics, control, transform, velocity, angular_velocity = 14, 2, 6, 8, 9
    expected = [physics, physics, control, transform, velocity, angular_velocity]
    assert harness.server.wait_for_log("batch (.*)\n")[1] == str(expected)


def test_a_map_is_parsed_safely_in_a_process_that_has_a_clients_garbage(harness):
    """A forked child would collect the garbage, and crash without the client's threads."""
    harness.simulator()
    script = (
        "import gc, os, sys, carla\n"
        "from carla_bridge.opendrive.isolation import sample_map_safely\n"
        "os.register_at_fork(after_in_child=gc.collect)\n"
        "gc.disable()\n"
        f"garbage = [carla.Client('127.0.0.1', {harness.port}).get_world()]\n"
        "garbage.append(garbage)\n"
        "del garbage\n"
        "print('lanes', len(sample_map_safely(open(sys.argv[1]).read(), 60)[0]), flush=True)\n"
        "os._exit(0)"
    )
    program = harness.command(sys.executable, "-c", script, harness.file("a.xodr", straight_road()))
    assert (program.wait(), "lanes 2" in program.log) == (0, True)
