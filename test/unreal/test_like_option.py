"""Tests the faults that the simulator imitates with --like, using the real client and no bridge."""

import itertools
import queue
import signal
import socket
import sys

import carla
import msgpack
import numpy as np
import pytest

from carla_bridge.server.probe import ask_with_timeout
from support.maps import straight_road
from support.releases import use_release
from support.rigs import CAR, LINCOLN
from support.waiting import TIMEOUT, wait_until

STEP = 0.05


class SynchronousWorld:
    """A synchronous world on a road of 9 km."""

    def __init__(self, harness, release="0.9.16", stall=0):
        self.harness = harness
        self._sensors = []
        self._car = LINCOLN if release == "0.10.0" else CAR
        road = straight_road(length=9000)
        harness.simulator("--like", release, "--stall", stall, "--verbose", opendrive=road)
        self.world = harness.world
        self.world.apply_settings(carla.WorldSettings(True, False, STEP))

    def car(self, x=100, speed=0, **attributes):
        vehicle = self.harness.spawn(
            self._car, carla.Transform(carla.Location(x, 5, 0)), **attributes
        )
        vehicle.enable_constant_velocity(carla.Vector3D(speed, 0, 0))
        self.world.tick()
        return vehicle

    def sensor(self, sensor_type, parent, pitch=0, **attributes):
        pose = carla.Transform(carla.Location(z=3), carla.Rotation(pitch=pitch))
        self._sensors.append(
            self.harness.spawn(f"sensor.{sensor_type}", pose, parent, **attributes)
        )
        return self._sensors[-1]

    def measure(self, sensor, count, frames=None):
        """Listen to a sensor while ticking, and return its first count measurements."""
        found, joined = queue.SimpleQueue(), rf" {sensor.id}\) gained its first subscriber"
        before = self.harness.server.log.count(f" {sensor.id}) gained")
        sensor.listen(found.put)
        self.harness.server.wait_for_log(joined, count=before + 1)
        for _ in range(frames or count):
            self.world.tick()
        measurements = [found.get(timeout=TIMEOUT) for _ in range(count)]
        sensor.stop()
        self.harness.server.wait_for_log(rf" {sensor.id}\) lost its last", count=before + 1)
        return measurements


def call(harness, *requests):
    """Send calls in one piece over a new connection, and return an iterator of the replies."""
    connection = socket.create_connection((harness.host, harness.port), TIMEOUT)
    connection.sendall(
        b"".join(
            msgpack.packb([0, number, name, [[no_wait], *arguments]])
            for number, (name, no_wait, *arguments) in enumerate(requests)
        )
    )
    return msgpack.Unpacker(connection.makefile("rb", buffering=0))


def test_streams_are_on_the_next_port_and_few_calls_are_served_during_a_load(harness):
    harness.simulator("--like", "0.9.15", "--stall", 1000)
    socket.create_connection((harness.host, harness.port + 1)).close()
    assert harness.client.get_server_version() == "0.9.15"
    assert "Road" in harness.client.get_available_maps()
    harness.client.set_timeout(0.2)
    with pytest.raises(RuntimeError, match="time-out"):
        harness.client.get_world()


def test_two_waiting_calls_take_both_workers_and_starve_version(harness):
    harness.simulator("--like", "0.9.16", "--stall", 1000)
    waiting, version = ("get_episode_settings", False), ("version", False)
    assert next(call(harness, waiting, version))[1] == 1
    replies = call(harness, version, waiting)
    assert next(replies)[1] == 0
    wait_until(
        lambda: ask_with_timeout(harness.host, harness.port, "version", 0.5) == b"", "silence"
    )


def test_two_calls_that_do_not_wait_are_swapped_and_one_batch_is_not(harness):
    vehicle = SynchronousWorld(harness).car()
    light_calls = [("set_vehicle_light_state", True, vehicle.id, [bits]) for bits in (1, 2)]
    batch = ("apply_batch", True, [[[18, [vehicle.id, bits]]] for bits in (4, 8)], False)
    for requests, last in ((light_calls, 1), ([batch], 8)):
        replies = call(harness, *requests, ("get_vehicle_light_state", False, vehicle.id))
        assert [next(replies) for _ in range(len(requests) + 1)][-1][3] == [[1, [last]]]


def test_map_names_are_matched_whatever_their_case(harness):
    harness.simulator("--like", "0.9.16", "--stall", 0)
    assert harness.load_world("sMALLTOWN").get_map().name == "Smalltown"


def test_0_10_0_has_no_dvs_and_its_own_vehicles(harness):
    sim = SynchronousWorld(harness, "0.10.0")
    offered = {each.id for each in sim.world.get_blueprint_library()}
    assert not offered & {"sensor.camera.dvs", "vehicle.nissan.micra", "vehicle.tesla.model3"}
    assert {"sensor.camera.rgb", LINCOLN, "vehicle.ue4.audi.tt"} <= offered
    audi = harness.spawn("vehicle.ue4.audi.tt", carla.Transform(carla.Location(0, 5, 0)))
    assert 2 * audi.bounding_box.extent.x == pytest.approx(4.18, abs=0.01)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the client has no wheel for this Python")
def test_0_10_0_has_the_gnss_projection_of_its_own_client(harness):
    sim = SynchronousWorld(harness, "0.10.0")
    (fix,) = sim.measure(sim.sensor("other.gnss", sim.car(x=1500)), 1)
    use_release(harness, "carla-ue5-api", "0.10.0")
    script = (
        "import carla\n"
        "road = carla.Map('road', open('Road.xodr').read())\n"
        "fix = road.transform_to_geolocation(carla.Location(1500, 5, 3))\n"
        "print('fix', fix.latitude, fix.longitude)"
    )
    theirs = harness.command(sys.executable, "-c", script).wait_for_log(r"fix (\S+) (\S+)\n")
    assert (fix.latitude, fix.longitude) == pytest.approx(
        tuple(map(float, theirs.groups())), abs=1e-7
    )


def test_a_plain_client_aborts_over_a_new_maps_slow_first_frame(harness):
    harness.simulator("--like", "0.9.16", "--stall", 1)
    script = (
        "import carla, time\n"
        f"client = carla.Client('127.0.0.1', {harness.port})\n"
        "client.set_timeout(30); world = client.get_world(); client.set_timeout(0.1)\n"
        "print('joined', flush=True); time.sleep(100)"
    )
    client_process = harness.command(sys.executable, "-c", script)
    client_process.wait_for_log("joined")
    harness.new_episode()
    assert client_process.wait() == -signal.SIGABRT


def test_a_spawn_that_timed_out_still_happens(harness):
    sim = SynchronousWorld(harness, stall=0.5)
    blueprint = sim.world.get_blueprint_library().find(CAR)
    blueprint.set_attribute("role_name", "hero")
    harness.client.set_timeout(0.1)
    with pytest.raises(RuntimeError, match="time-out"):
        sim.world.spawn_actor(blueprint, carla.Transform(carla.Location(0, 5, 0)))
    harness.client.set_timeout(30)
    sim.world.tick()
    assert len(sim.world.get_actors().filter("vehicle.*")) == 1


def test_tick_requests_to_an_asynchronous_world_take_effect_once_it_is_synchronous(harness):
    harness.simulator("--like", "0.9.16", "--stall", 0)
    world = harness.world
    for _ in range(5):
        harness.client.apply_batch([], True)
    last_free = world.apply_settings(carla.WorldSettings(synchronous_mode=True))
    wait_until(lambda: world.get_snapshot().frame >= last_free + 5, "the five frames")
    assert world.tick() == last_free + 6


def test_histories_go_stale_and_sensor_tick_is_miscounted(harness):
    sim = SynchronousWorld(harness)
    vehicle = sim.car(x=100, speed=10)
    forward = [m.accelerometer.x for m in sim.measure(sim.sensor("other.imu", vehicle), 4)]
    assert forward == pytest.approx([0, -100.5 / STEP**2, 0, 0], rel=0.02, abs=0.1)

    radar = sim.sensor("other.radar", vehicle, pitch=-20, vertical_fov=1, horizontal_fov=1)
    for _ in range(9):
        sim.world.tick()
    closing = -10 * np.cos(np.radians(20))
    speeds = [m[0].velocity for m in sim.measure(radar, 2)]
    assert speeds == pytest.approx([10 * closing, closing], rel=0.02)

    slow = sim.sensor("other.radar", vehicle, pitch=-20, vertical_fov=1, sensor_tick=3 * STEP)
    spawned_after = sim.world.get_snapshot().frame
    found = sim.measure(slow, 6, frames=17)
    assert found[0].frame == spawned_after + 1
    assert {b.frame - a.frame for a, b in itertools.pairwise(found)} == {3, 4}
    assert found[1][0].velocity == pytest.approx(3 * closing, rel=0.05)


def test_only_the_semantic_lidar_reports_its_angle(harness):
    sim = SynchronousWorld(harness)
    vehicle = sim.car()
    angles = [
        [
            m.horizontal_angle
            for m in sim.measure(sim.sensor(sensor_type, vehicle, rotation_frequency=5), 2)
        ]
        for sensor_type in ("lidar.ray_cast", "lidar.ray_cast_semantic")
    ]
    assert angles == [[0, 0], pytest.approx([np.pi / 2, np.pi])]


def test_the_origin_follows_a_hero_and_no_other_vehicle(harness):
    sim = SynchronousWorld(harness)

    def wheel_gap(vehicle):
        wheel_xs = [wheel.position.x / 100 for wheel in vehicle.get_physics_control().wheels]
        return vehicle.get_location().x - np.mean(wheel_xs)

    assert wheel_gap(sim.car(x=4000, role_name="other")) == pytest.approx(0, abs=0.01)
    hero = sim.car(x=4100, role_name="hero")
    origin = wheel_gap(hero)
    assert 3000 < origin < 5000
    gnss = sim.sensor("other.gnss", hero)
    assert sim.measure(gnss, 1)[0].transform.location.x == pytest.approx(4100 - origin, abs=0.01)
    gnss.set_transform(carla.Transform())
    sim.world.tick()
    assert gnss.get_location().x == pytest.approx(4100 - origin, abs=0.01)


def test_too_few_substeps_slow_the_physics(harness):
    sim = SynchronousWorld(harness)
    vehicle = sim.car(speed=10)
    sim.world.apply_settings(carla.WorldSettings(True, False, 0.2))
    before = vehicle.get_location().x
    sim.world.tick()
    assert vehicle.get_location().x - before == pytest.approx(10 * 10 * 0.01, abs=0.02)


def test_0_9_15_stamps_images_late_and_crashes_on_an_imu_without_a_parent(harness):
    sim = SynchronousWorld(harness, "0.9.15")
    (image,) = sim.measure(sim.sensor("camera.rgb", None, image_size_x=8, image_size_y=8), 1)
    state = sim.world.get_snapshot()
    assert image.frame == state.frame
    assert image.timestamp == pytest.approx(state.timestamp.elapsed_seconds + STEP)
    imu = sim.sensor("other.imu", None)
    imu.listen(lambda _: None)
    harness.server.wait_for_log(rf" {imu.id}\) gained")
    harness.client.apply_batch([], True)
    assert harness.server.wait() == 139
    imu.stop()


def test_0_10_0_runs_sensors_without_listeners_and_reports_no_wheel_angle(harness):
    sim = SynchronousWorld(harness, "0.10.0")
    vehicle = sim.car(speed=10)
    imu = sim.sensor("other.imu", vehicle)
    vehicle.apply_control(carla.VehicleControl(steer=0.001))
    for _ in range(3):
        sim.world.tick()
    assert [m.accelerometer.x for m in sim.measure(imu, 3)] == pytest.approx([0] * 3, abs=1)
    assert vehicle.get_wheel_steer_angle(carla.VehicleWheelLocation.FL_Wheel) == 0


def test_a_stall_needs_a_release(harness):
    refused = harness.start("carla_bridge.simulator", "--stall", 1)
    assert (refused.wait(), "--stall needs --like" in refused.log) == (2, True)
