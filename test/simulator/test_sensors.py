"""Tests each sensor against a box at a known position, and against the other sensors."""

import math
import random

import carla
import numpy as np
import pytest

from support.geometry import xyz

Label = carla.CityObjectLabel
SENSOR_AT, FACE = (0, 0, 1), 10.0
SIZE = {"image_size_x": 322, "image_size_y": 241, "fov": 90}
FOCAL = 161
SPINNING = {"range": 60, "rotation_frequency": 20, "points_per_second": 200_000}
LOSSLESS = {"dropoff_general_rate": 0, "dropoff_zero_intensity": 0}
SEMANTIC_POINT = np.dtype([("xyz", "3f4"), ("cosine", "f4"), ("id", "u4"), ("tag", "u4")])


@pytest.fixture
def box(sim):
    """A box 2.871 m wide and 3.57 m high, with its near face 10 m along x."""
    return sim.spawn("static.prop.trafficwarning", (FACE + 2.373 / 2, 0, 0))


def rgb(image):
    return (
        np.frombuffer(image.raw_data, "u1")
        .reshape(image.height, image.width, 4)[..., 2::-1]
        .astype(int)
    )


def metres(image):
    return rgb(image) @ (1, 256, 65536) / (2**24 - 1) * 1000


def rows(measurement, dtype="4f4"):
    return np.frombuffer(measurement.raw_data, dtype).copy()


def box_pixels():
    row, column = np.indices((241, 322)) + 0.5
    y, z = (column - 161) * FACE / FOCAL, (120.5 - row) * FACE / FOCAL + SENSOR_AT[2]
    return (np.abs(y) < 2.871 / 2) & (z > 0) & (z < 3.57)


def test_depth_labels_and_normals_show_the_box_in_exactly_its_pixels(sim, box):
    sensor_types = ("depth", "semantic_segmentation", "instance_segmentation", "normals")
    queues = [
        sim.listen(f"camera.{sensor_type}", SENSOR_AT, **SIZE) for sensor_type in sensor_types
    ]
    frame = sim.tick()
    depth, semantic, instance, normals = (queue.at(frame) for queue in queues)
    inside, tags = box_pixels(), rgb(semantic)[..., 0]
    assert np.array_equal(tags == int(Label.Dynamic), inside)
    assert np.array_equal(rgb(instance) @ (0, 1, 256) == box.id, inside)
    assert metres(depth)[inside] == pytest.approx(FACE, abs=1e-3)
    assert (tags[0, 161], metres(depth)[0, 161]) == (int(Label.Sky), 1000)
    assert tags[230, 250] == int(Label.Roads)
    assert metres(depth)[230, 250] == pytest.approx(FOCAL / 110, abs=1e-3)
    assert rgb(normals)[120, 161].tolist() == [128, 128, 255]
    assert rgb(normals)[230, 250].tolist() == [128, 255, 128]


def test_the_rgb_image_shows_car_colour_and_sky_and_follows_the_weather(sim):
    sim.car((8, 0, 0), (0, 90, 0), color="250,0,0")
    camera = sim.listen("camera.rgb", (0, 0, 0.7), **SIZE)
    day = rgb(camera.next())
    assert day[120, 161, 0] > 120 > 20 > day[120, 161, 1:].max()
    assert day[0, 161, 2] > day[0, 161, 0] + 50
    sim.world.set_weather(carla.WeatherParameters.ClearNight)
    assert sim.world.get_weather() == carla.WeatherParameters.ClearNight
    assert rgb(camera.next()).mean() < day.mean() / 3


@pytest.mark.parametrize("seed", range(3))
def test_lidar_points_project_onto_pixels_of_the_same_depth_and_label(start, seed):
    sim, rng = start("--traffic", "40"), random.Random(seed)
    spawn_point = rng.choice(sim.world.get_map().get_spawn_points())
    at = xyz(spawn_point.location) + np.array([0, 0, 3])
    rotation = rng.uniform(-20, 5), spawn_point.rotation.yaw, rng.uniform(-20, 20)
    lidar = sim.listen("lidar.ray_cast_semantic", at, rotation, **SPINNING)
    cameras = [
        sim.listen(f"camera.{sensor_type}", at, rotation)
        for sensor_type in ("depth", "semantic_segmentation")
    ]
    frame = sim.tick()
    points = rows(lidar.at(frame), SEMANTIC_POINT)
    depth, tags = metres(cameras[0].at(frame)), rgb(cameras[1].at(frame))[..., 0]
    x, y, z = points["xyz"].T
    points = points[(np.abs(y) < 0.99 * x) & (np.abs(z) < 0.74 * x)]
    x, y, z = points["xyz"].T
    pixel = (300 - 400 * z / x).astype(int), (400 + 400 * y / x).astype(int)
    assert len(points) > 1000
    # Those that disagree are within half a pixel of an edge.
    assert np.mean(np.abs(depth[pixel] / x - 1) < 0.03) > 0.98
    assert np.mean(tags[pixel] == points["tag"]) > 0.97


@pytest.mark.parametrize("bearing", [0, 77, 180, -179, -90])
def test_the_semantic_lidar_finds_the_box_on_every_side(sim, bearing):
    towards = np.array([math.cos(math.radians(bearing)), math.sin(math.radians(bearing)), 0])
    box = sim.spawn("static.prop.trafficwarning", towards * (6 + 2.373 / 2), (0, bearing, 0))
    sweep = sim.listen(
        "lidar.ray_cast_semantic", SENSOR_AT, channels=1, upper_fov=0, lower_fov=0, **SPINNING
    ).next()
    points = rows(sweep, SEMANTIC_POINT)
    points = points[points["id"] == box.id]
    assert len(points) == pytest.approx(10_000 * math.atan(2.871 / 12) / math.pi, abs=2)
    assert points["xyz"] @ towards == pytest.approx(6, abs=1e-3)
    assert points["cosine"] == pytest.approx(6 / np.linalg.norm(points["xyz"], axis=1), abs=1e-4)


def test_lidar_sweep_dropoff_and_noise_follow_the_attributes(sim):
    down = {"upper_fov": -30, "lower_fov": -30, "channels": 2, "points_per_second": 80_000}
    halves = sim.listen("lidar.ray_cast", SENSOR_AT, **down, **LOSSLESS)
    left, right = rows(halves.next()), rows(sweep := halves.next())
    assert (left[:, 1] < 1e-4).all()
    assert (right[:, 1] > -1e-4).all()
    assert [sweep.get_point_count(channel) for channel in (0, 1)] == [2000, 2000]
    assert left[:, 3] == pytest.approx(math.exp(-0.004 * 2), abs=1e-4)
    noisy = rows(sim.listen("lidar.ray_cast", SENSOR_AT, noise_stddev=0.1, **down).next())
    assert len(noisy) == pytest.approx(4000 * 0.55, rel=0.06)
    assert np.linalg.norm(noisy[:, :3], axis=1).std() == pytest.approx(0.1, rel=0.1)


def test_a_lidar_without_subscribers_does_not_rotate(sim):
    lidar = sim.spawn("sensor.lidar.ray_cast", SENSOR_AT, rotation_frequency=5)
    sim.tick()
    assert sim.listen_to(lidar).next().horizontal_angle == pytest.approx(math.tau / 4)


def test_radar_measures_range_and_closing_speed(sim):
    ego, target = sim.car(), sim.car((20, 5, 0))
    radar = sim.listen("other.radar", (2.5, 0, 0.5), parent=ego, horizontal_fov=4, vertical_fov=0.2)
    ego.enable_constant_velocity(carla.Vector3D(5, 0, 0))
    target.enable_constant_velocity(carla.Vector3D(2, 0, 0))
    velocity, azimuth, altitude, depth = rows(radar.next()).T
    gap = target.get_location().x - target.bounding_box.extent.x - ego.get_location().x - 2.5
    along = np.cos(azimuth) * np.cos(altitude)
    assert len(depth) == 75
    assert depth * along == pytest.approx(gap, abs=0.01)
    assert velocity == pytest.approx(-3 * along, abs=0.01)


def test_optical_flow_is_the_motion_of_the_camera_and_of_the_box(sim, box):
    camera = sim.listen("camera.optical_flow", SENSOR_AT, **SIZE)

    def pixels():
        return rows(camera.next(), "2f4").reshape(241, 322, 2) * (322 / 2, -241 / 2)

    assert np.abs(pixels()).max() < 1e-3
    box.set_location(carla.Location(FACE + 2.373 / 2, 0.5, 0))
    moved = pixels()
    assert moved[110, 165] == pytest.approx((FOCAL * 0.5 / FACE, 0), abs=0.01)
    assert moved[230, 250] == pytest.approx((0, 0), abs=0.01)
    camera.actor.set_location(carla.Location(0, 0, 1.2))
    assert pixels()[110, 165] == pytest.approx((0, FOCAL * 0.2 / FACE), abs=0.01)


def test_events_come_only_from_the_pixels_that_change(sim, box):
    camera = sim.listen("camera.dvs", SENSOR_AT, **SIZE)
    sim.tick(0.15)
    box.destroy()
    frame = sim.tick()
    events = camera.take()
    fired = rows(events, [("x", "u2"), ("y", "u2"), ("t", "i8"), ("positive", "u1")])
    x, y, time = fired["x"], fired["y"], fired["t"]
    assert events.frame == frame
    assert len(x) > 500
    assert box_pixels()[y, x].all()
    assert (np.diff(time) >= 0).all()
    assert (
        events.timestamp - 0.0501 < time.min() / 1e9 <= time.max() / 1e9 < events.timestamp + 1e-6
    )


def test_the_obstacle_sensor_reports_the_distance_that_its_sphere_travels(sim, box):
    car = sim.car((0, 0, 0))
    event = sim.listen("other.obstacle", SENSOR_AT, parent=car, distance=20, hit_radius=0.5).next()
    assert (event.other_actor.id, event.distance) == (box.id, pytest.approx(FACE - 0.5))


def test_lane_invasion_sees_the_middle_line(sim):
    car, events = sim.car((0, 3, 0), (0, -45, 0)), []
    sensor = sim.spawn("sensor.other.lane_invasion", parent=car)
    sensor.listen(events.append)
    car.apply_control(carla.VehicleControl(throttle=0.3))
    sim.until(lambda: events, 8)
    sensor.stop()
    assert events[0].crossed_lane_markings[0].type == carla.LaneMarkingType.Broken


def test_gnss_and_imu_have_their_bias_and_noise(sim):
    gnss = sim.listen("other.gnss", (30, 4, 2), noise_lat_bias=0.5, noise_alt_stddev=2)
    imu = sim.listen("other.imu", noise_gyro_bias_y=0.25, noise_accel_stddev_x=3)
    sim.tick(15)
    fixes, readings = ([queue.take() for _ in range(300)] for queue in (gnss, imu))
    true = sim.world.get_map().transform_to_geolocation(carla.Location(30, 4, 2))
    assert (fixes[0].latitude, fixes[0].longitude) == pytest.approx(
        (true.latitude + 0.5, true.longitude), abs=1e-9
    )
    assert np.std([fix.altitude for fix in fixes]) == pytest.approx(2, rel=0.2)
    assert np.std([each.accelerometer.x for each in readings]) == pytest.approx(3, rel=0.2)
    assert xyz(readings[0].gyroscope) == pytest.approx((0, 0.25, 0))


@pytest.mark.parametrize(("period", "gaps"), [(0.01, {1}), (0.2, {4}), (0.125, {2, 3})])
def test_sensor_tick_spaces_the_measurements(sim, period, gaps):
    queue = sim.listen("other.gnss", sensor_tick=period)
    first = sim.tick()
    sim.tick(2)
    frames = [queue.take().frame for _ in range(9)]
    assert (frames[0], set(np.diff(frames))) == (first, gaps)


def test_the_same_seed_and_commands_give_the_same_bytes(start):
    def run(*arguments):
        sim = start("--traffic", "40", *arguments)
        car = sim.world.spawn_actor(
            sim.world.get_blueprint_library().find("vehicle.audi.tt"),
            sim.world.get_map().get_spawn_points()[0],
        )
        sensor_types = [("camera.rgb", SIZE), ("lidar.ray_cast", SPINNING), ("other.radar", {})]
        queues = [
            sim.listen(sensor_type, (0, 0, 2.5), parent=car, sensor_tick=1, **more)
            for sensor_type, more in sensor_types
        ]
        car.apply_control(carla.VehicleControl(throttle=0.4, steer=0.01))
        frame = sim.tick(2.05)
        poses = sorted(str(each.get_transform()) for each in sim.world.get_snapshot())
        measurements = [queue.at(frame) for queue in queues]
        return poses, *(bytes(each.raw_data) for each in measurements)

    first = run()
    assert first == run("--seed", "0")
    assert first[0] != run("--seed", "1")[0]
