"""Tests of blueprints, batches and the log, and of bad input and slow subscribers."""

import json
import math
import random
import socket
import struct
import sys
import threading

import carla
import msgpack
import psutil
import pytest

from support.maps import sample, straight_road
from support.programs import free_port
from support.waiting import TIMEOUT, wait_until

BIG = {"image_size_x": 2000, "image_size_y": 1000, "fov": 10}
SKYWARD = (0, 0, 50), (80, 0, 0)


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=TIMEOUT)


def call(port, name, *arguments):
    """Return the result of a call, or None if the server closes the connection."""
    with connect(port) as connection:
        connection.sendall(msgpack.packb([0, 1, name, [[False], *arguments]]))
        reply = next(msgpack.Unpacker(connection.makefile("rb", 0)), None)
    return reply and reply[3]


def subscribe(sim, sensor):
    """Subscribe to a sensor's stream with a raw socket, and return the socket."""
    ((_, (record,)),) = call(sim.harness.port, "get_actors_by_id", [sensor.id])
    stream, port = struct.unpack_from("<IH", record[5])
    connection = connect(port)
    connection.sendall(struct.pack("<I", stream))
    sim.harness.server.wait_for_log(rf" {sensor.id}\) gained")
    return connection


def test_every_blueprint_spawns(sim):
    library = sim.world.get_blueprint_library()
    assert len(library.filter("sensor.*")) == 16
    parent = sim.car()
    for blueprint in library:
        attach = parent if blueprint.id.startswith("sensor") else None
        actor = sim.world.spawn_actor(blueprint, carla.Transform(carla.Location(30, 0, 1)), attach)
        assert actor.type_id == blueprint.id
        sim.remove(actor)
    bicycle = library.find("vehicle.bh.crossbike")
    assert (bicycle.get_attribute("base_type"), int(bicycle.get_attribute("number_of_wheels"))) == (
        "bicycle",
        2,
    )


def test_the_sample_spawn_files_name_only_known_blueprints(sim):
    named = set()
    for file in sample("spawn").glob("*.json"):
        json.loads(
            file.read_text(), object_hook=lambda entry: named.add(entry.get("type", "pseudo"))
        )
    known = {blueprint.id for blueprint in sim.world.get_blueprint_library()}
    assert len(named) > 20
    assert {name for name in named if "pseudo" not in name} <= known


def test_blueprints_import_without_the_heavy_packages(harness):
    code = "import sys, carla_bridge.simulator.blueprints; sys.exit('numpy' in sys.modules)"
    assert harness.command(sys.executable, "-c", code).wait() == 0


def test_a_batch_has_a_result_for_each_command(sim):
    command, blueprint = carla.command, sim.world.get_blueprint_library().find("vehicle.audi.tt")
    spawn = command.SpawnActor(blueprint, carla.Transform())
    lit = spawn.then(
        command.SetVehicleLightState(command.FutureActor, carla.VehicleLightState.Brake)
    )
    first, second, third = sim.client.apply_batch_sync(
        [lit, spawn, command.DestroyActor(10**6)], True
    )
    car = sim.world.get_actor(first.actor_id)
    assert car.get_light_state() == carla.VehicleLightState.Brake
    assert "collision" in second.error
    assert "1000000" in third.error
    mass = car.get_physics_control().mass
    results = sim.client.apply_batch_sync(
        [
            command.ApplyTransform(car, carla.Transform(carla.Location(5, 0, 9))),
            command.SetEnableGravity(car, False),
            command.ApplyTargetVelocity(car, carla.Vector3D(1, 0, 0)),
            command.ApplyImpulse(car, carla.Vector3D(mass, 0, 0)),
            command.ApplyForce(car, carla.Vector3D(20 * mass, 0, 0)),
            command.ApplyTargetAngularVelocity(car, carla.Vector3D(0, 0, 40)),
        ],
        True,
    )
    pose = car.get_transform()
    assert not any(result.error for result in results)
    assert (pose.location.x, pose.location.z, pose.rotation.yaw) == pytest.approx((5.15, 9, 2))


def test_verbose_logs_debug_shapes_and_subscribers(sim):
    server = sim.harness.server
    sim.world.debug.draw_line(
        carla.Location(1, 2, 3), carla.Location(4, 5, 6), 0.5, carla.Color(7, 8, 9), 2
    )
    assert server.wait_for_log("Debug shape line: (.*)")[1].startswith(
        "begin=[1.0, 2.0, 3.0] end=[4.0, 5.0, 6.0] thickness=0.5 color=[7, 8, 9"
    )
    sim.listen("other.gnss", role_name="roof").actor.stop()
    server.wait_for_log("Stream of roof .* lost its last subscriber")


@pytest.mark.parametrize(
    ("sensor_type", "attributes", "message"),
    [
        ("camera.rgb", {"image_size_x": 100_000}, "image_size_x must be between 1 and 8192"),
        ("camera.depth", {"image_size_x": 8000, "image_size_y": 8000}, "limit of 8847360 pixels"),
        ("camera.rgb", {"fov": 180}, "fov must be between"),
        ("lidar.ray_cast", {"channels": 0}, "channels must be between 1 and 1024"),
        ("other.radar", {"points_per_second": 2 * 10**9}, "points_per_second must be between"),
        ("other.imu", {"sensor_tick": "nan"}, "sensor_tick must be between"),
    ],
)
def test_an_attribute_out_of_range_is_refused_with_its_limit(sim, sensor_type, attributes, message):
    with pytest.raises(RuntimeError, match=message):
        sim.spawn(f"sensor.{sensor_type}", **attributes)


def test_the_error_of_an_unsupported_call_names_the_call(sim):
    with pytest.raises(RuntimeError, match="does not support start_recorder"):
        sim.client.start_recorder("never.log")


def test_a_control_that_is_not_a_number_is_logged_and_changes_nothing(sim):
    car = sim.car()
    car.apply_control(carla.VehicleControl(throttle=1, steer=math.nan))
    sim.tick(0.2)
    sim.harness.server.wait_for_log("apply_control_to_vehicle failed: steer must be between")
    assert car.get_velocity().length() == 0


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("<OpenDRIVE><road", "not XML"),
        ("<html/>", "root element is <html>"),
        ("<OpenDRIVE/>", "no driving lane"),
        (straight_road(length=1e9), "limit of 2000 km"),
        (straight_road().replace("planView", "view"), "road 1 has no <geometry>"),
        (straight_road().replace("<line/>", ""), "not a usable OpenDRIVE map"),
    ],
    ids=range(6),
)
def test_a_broken_map_is_refused_and_the_old_world_goes_on(sim, text, reason):
    car = sim.car()
    with pytest.raises(RuntimeError, match=reason):
        sim.client.generate_opendrive_world(text)
    sim.tick()
    assert sim.world.get_snapshot().has_actor(car.id)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--map", "absent.xodr"], "absent.xodr: cannot be read: No such file"),
        (["--traffic", "999"], "has room for"),
    ],
)
def test_a_bad_command_line_exits_with_the_reason(harness, arguments, message):
    program = harness.start("carla_bridge.simulator", "--port", 0, *arguments)
    assert program.wait() == 1
    assert message in program.log
    assert "Traceback" not in program.log


@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"\xc1",
        b"\xdd\x7f\xff\xff\xff",
        b"\xc6\x7f\xff\xff\xff" + bytes(70 << 20),
    ],
    ids=["text", "unused code", "endless array", "oversized"],
)
def test_a_malformed_request_ends_only_its_connection(sim, data):
    with connect(sim.harness.port) as connection:
        try:
            connection.sendall(data)
            closed = not connection.recv(1)
        except ConnectionError:
            closed = True
    assert closed
    assert sim.tick() + 1 == sim.tick()


def test_calls_with_random_arguments_leave_the_world_running(sim):
    rng, car = random.Random(0), sim.car()
    names = [
        "apply_control_to_vehicle",
        "apply_ackermann_control_to_vehicle",
        "set_actor_transform",
    ]
    names += ["apply_physics_control", "add_actor_impulse", "set_actor_target_angular_velocity"]

    def value(depth):
        if depth and rng.random() < 0.7:
            return [value(depth - 1) for _ in range(rng.choice([2, 3, 3, 5]))]
        return rng.choice([0, 1, -1, 0.5, 1e9, -1e9, 1e300, math.nan, "x", None, True] + [0.1] * 9)

    for _ in range(300):
        call(sim.harness.port, rng.choice(names), car.id, value(rng.choice([1, 1, 2])))
        sim.tick()
    assert math.isfinite(car.get_location().length() + car.get_velocity().length())
    assert "Traceback" not in sim.harness.server.log


def test_a_slow_subscriber_loses_no_message(sim):
    with subscribe(
        sim, sim.spawn("sensor.camera.semantic_segmentation", *SKYWARD, **BIG)
    ) as subscriber:
        first = sim.tick(0.4) - 7  # Eight images fill the backlog before any is read.
        ticking = threading.Thread(target=sim.tick, args=[0.4])
        ticking.start()
        frames, stream = [], subscriber.makefile("rb")
        for _ in range(16):
            (length,) = struct.unpack("<I", stream.read(4))
            frames.append(struct.unpack_from("<Q", stream.read(length), 8)[0])
        ticking.join()
    assert frames == list(range(first, first + 16))


def test_a_stalled_subscriber_neither_blocks_ticks_nor_fills_the_memory(sim):
    server = psutil.Process(sim.harness.server.process.pid)
    sensor, before = (
        sim.spawn("sensor.camera.semantic_segmentation", *SKYWARD, **BIG),
        server.memory_info().rss,
    )
    with subscribe(sim, sensor):
        sim.tick(2.5)  # 400 MB of images.
        assert server.memory_info().rss - before < 200e6
    wait_until(
        lambda: f" {sensor.id}) lost" in sim.harness.server.log, "the subscriber to be dropped"
    )


@pytest.mark.isolated
def test_a_traffic_manager_takes_the_map_that_its_client_loads(harness):
    harness.simulator()
    program = harness.start("support.traffic_after_load", harness.port, free_port())
    x, y = map(float, program.wait_for_log(r"at (\S+) (\S+)\n").groups())
    assert (x > 40, y) == (True, pytest.approx(-198.25, abs=0.5))
