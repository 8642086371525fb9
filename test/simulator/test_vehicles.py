"""Tests the motion of vehicles and walkers against the laws of mechanics."""

import math
import random

import carla
import numpy as np
import pytest

from support.geometry import xyz
from support.maps import straight_road

G = 9.81


def speed(vehicle):
    return vehicle.get_velocity().dot(vehicle.get_transform().get_forward_vector())


def wheelbase(vehicle):
    wheels = vehicle.get_physics_control().wheels
    return wheels[0].position.distance(wheels[2].position) / 100


def change_physics(vehicle, **changes):
    physics = vehicle.get_physics_control()
    wheels = physics.wheels
    for name, value in changes.items():
        for target in [physics] if hasattr(physics, name) else wheels:
            setattr(target, name, value)
    physics.wheels = wheels
    vehicle.apply_physics_control(physics)


def test_a_slow_circle_has_the_radius_of_its_steering_and_the_imu_measures_it(sim):
    car = sim.car((0, -7, 0))
    radius, length = 7.0, wheelbase(car)
    car.apply_ackermann_control(
        carla.VehicleAckermannControl(steer=math.atan(length / radius), speed=2)
    )
    sim.tick(8)
    imu = sim.listen("other.imu", (-length / 2, 0, 1), parent=car)
    on_its_side = sim.listen("other.imu", (0, 0, 1), (0, 90, 90), parent=car)
    reading = imu.next()
    assert speed(car) == pytest.approx(2, abs=0.02)
    assert math.radians(car.get_angular_velocity().z) == pytest.approx(2 / radius, rel=0.02)
    assert xyz(reading.gyroscope) == pytest.approx((0, 0, 2 / radius), abs=0.01)
    assert xyz(reading.accelerometer) == pytest.approx((0, 4 / radius, G), abs=0.03)
    assert reading.compass == pytest.approx(
        math.radians(car.get_transform().rotation.yaw + 90) % math.tau
    )
    # Rolled right side down, its y axis points at the ground.
    turned = on_its_side.at(reading.frame)
    assert xyz(turned.gyroscope) == pytest.approx((0, -2 / radius, 0), abs=0.01)
    assert turned.accelerometer.y == pytest.approx(-G, abs=0.01)


def test_tyre_friction_limits_the_acceleration_in_a_bend(sim):
    car = sim.car((0, -8, 0))
    change_physics(car, tire_friction=3.5 * 0.3)
    car.set_target_velocity(carla.Vector3D(20, 0, 0))
    car.apply_control(carla.VehicleControl(steer=0.3))
    accelerations = [sim.tick() and car.get_acceleration().length() for _ in range(30)]
    assert 0.2 * G < max(accelerations) < 0.31 * G
    assert abs(car.get_telemetry_data().wheels[0].lat_slip) > 5


@pytest.mark.parametrize(
    "model", ["audi.tt", "carlamotors.firetruck", "yamaha.yzf", "bh.crossbike"]
)
def test_each_class_drives_off_and_brakes_to_a_dead_stop(sim, model):
    vehicle = sim.car(model=model)
    vehicle.apply_control(carla.VehicleControl(throttle=1))
    sim.until(lambda: speed(vehicle) > 5, 5)
    vehicle.apply_control(carla.VehicleControl(brake=1, steer=0.5))
    sim.tick(1.5)
    stopped = vehicle.get_transform()
    sim.tick(1)
    assert vehicle.get_transform() == stopped
    assert vehicle.get_velocity().length() == vehicle.get_acceleration().length() == 0


def test_acceleration_follows_from_the_reported_parameters(sim):
    car = sim.car()
    change_physics(car, mass=3000)
    physics = car.get_physics_control()
    car.apply_control(carla.VehicleControl(throttle=0.5))
    sim.tick(0.5)
    force = 0.5 * physics.torque_curve[0].y * physics.forward_gears[0].ratio * physics.final_ratio
    force /= physics.wheels[0].radius / 100
    assert physics.mass == 3000
    assert car.get_acceleration().x == pytest.approx(force / 3000 - 0.012 * G, rel=0.02)
    telemetry = car.get_telemetry_data()
    assert (telemetry.speed, telemetry.throttle) == pytest.approx((speed(car), 0.5))
    assert sum(wheel.tire_load for wheel in telemetry.wheels) == pytest.approx(3000 * G)
    assert telemetry.wheels[0].omega == pytest.approx(speed(car) / 0.35, rel=0.01)


def test_drag_slows_a_car_in_neutral_by_the_square_of_its_speed(sim):
    car, losses = sim.car((-250, 5, 0)), []
    for velocity in (20, 40):
        car.set_target_velocity(carla.Vector3D(velocity, 0, 0))
        sim.tick()
        losses.append(-car.get_acceleration().x - 0.012 * G)
    assert losses[1] == pytest.approx(4 * losses[0], rel=0.02)
    assert losses[0] > 0.05


def test_gears_shift_automatically_or_manually(sim):
    car = sim.car((-250, 5, 0), model="audi.tt")
    car.apply_control(carla.VehicleControl(throttle=1))
    sim.until(lambda: car.get_control().gear == 3, 15)
    car.set_target_velocity(carla.Vector3D())
    for gear, expected in ((0, 0), (-1, -1)):
        car.apply_control(carla.VehicleControl(throttle=1, manual_gear_shift=True, gear=gear))
        sim.tick(0.5)
        assert np.sign(speed(car)) == expected


def test_on_a_slope_the_hand_brake_holds_and_gravity_pulls(start):
    sim, slope = start(opendrive=straight_road(slope=10)), math.radians(10)
    car = sim.car((0, 5, 0.5))
    car.apply_control(carla.VehicleControl(hand_brake=True))
    sim.tick(2)
    held = car.get_transform()
    sim.tick(2)
    assert car.get_transform() == held
    assert held.rotation.pitch == pytest.approx(10, abs=0.01)
    assert held.location.z == pytest.approx(held.location.x * math.tan(slope), abs=0.01)
    car.apply_control(carla.VehicleControl())
    sim.tick(1)
    assert speed(car) == pytest.approx(-G * (math.sin(slope) - 0.012 * math.cos(slope)), rel=0.01)
    car.apply_ackermann_control(carla.VehicleAckermannControl(speed=4))
    sim.tick(6)
    assert speed(car) == pytest.approx(4, abs=0.05)


def test_ackermann_control_keeps_its_limits_reverses_and_stops(sim):
    car = sim.car()
    car.apply_ackermann_control(
        carla.VehicleAckermannControl(steer=0.02, steer_speed=0.01, speed=5, acceleration=1)
    )
    sim.tick(1)
    assert speed(car) == pytest.approx(1, abs=0.1)
    assert car.get_wheel_steer_angle(carla.VehicleWheelLocation.FL_Wheel) == pytest.approx(
        math.degrees(0.01), rel=0.01
    )
    for target in (-2, 0):
        car.apply_ackermann_control(carla.VehicleAckermannControl(speed=target))
        sim.tick(5)
        assert speed(car) == pytest.approx(target, abs=0.05)


def test_a_car_falls_unless_its_physics_is_off(sim):
    falling, held = (
        sim.spawn("vehicle.audi.a2", (0, 5, 10)),
        sim.spawn("vehicle.audi.a2", (0, -5, 10)),
    )
    held.set_simulate_physics(False)
    sim.tick(1)
    assert falling.get_location().z == pytest.approx(10 - G / 2, abs=0.01)
    sim.tick(3)  # Its springs have to settle too.
    assert (falling.get_location().z, held.get_location().z) == pytest.approx((0, 10), abs=1e-3)


def test_a_collision_conserves_momentum_and_reports_its_impulse(sim):
    car, other = sim.car(), sim.car((8, 5, 0))
    crashes = sim.listen("other.collision", parent=car)
    car.set_target_velocity(carla.Vector3D(30, 0, 0))
    sim.until(lambda: speed(other) > 0, 1)
    event = crashes.take()
    assert (event.actor.id, event.other_actor.id) == (car.id, other.id)
    assert speed(car) + speed(other) == pytest.approx(30, abs=0.2)
    assert event.normal_impulse.x == pytest.approx(
        -speed(other) * other.get_physics_control().mass, rel=0.01
    )
    assert other.get_location().x - car.get_location().x > 2 * car.bounding_box.extent.x - 0.01


def test_a_building_stops_a_fast_car_and_leaves_no_room_to_spawn(sim):
    labels, boxes = carla.CityObjectLabel, sim.world.get_level_bbs
    garden = [
        it for label in (labels.Vegetation, labels.Walls, labels.Poles) for it in boxes(label)
    ]
    wall, x = next(
        (wall, x)
        for wall in boxes(labels.Buildings)
        for x in range(round(wall.location.x) - 4, round(wall.location.x) + 5)
        if wall.location.y > 0
        and not any(
            0 < it.location.y < 16 and abs(it.location.x - x) < it.extent.x + 1.2 for it in garden
        )
    )
    car = sim.car((x, 0, 0), (0, 90, 0))
    crashes = sim.listen("other.collision", parent=car)
    car.set_target_velocity(carla.Vector3D(0, 80, 0))
    car.apply_control(carla.VehicleControl(throttle=1))
    sim.tick(5)
    assert crashes.take().other_actor.type_id == "static.building"
    assert car.get_location().y + car.bounding_box.extent.x == pytest.approx(
        wall.location.y - wall.extent.y, abs=0.02
    )
    for position in (xyz(car.get_location()), xyz(wall.location)):
        with pytest.raises(RuntimeError, match="collision at spawn position"):
            sim.spawn("vehicle.audi.tt", position)


def test_a_walker_walks_jumps_and_is_stopped_by_a_prop(sim):
    walker = sim.spawn("walker.pedestrian.0001", (0, 0, 1))
    box = sim.spawn("static.prop.container", (0, 6, 0))
    sim.tick(0.5)
    walker.apply_control(carla.WalkerControl(carla.Vector3D(0, 1, 0), 2))
    sim.tick(1)
    standing = walker.bounding_box.extent.z
    assert xyz(walker.get_location()) == pytest.approx((0, 2, standing), abs=1e-3)
    assert (walker.get_transform().rotation.yaw, walker.get_control().speed) == (90, 2)
    sim.tick(3)
    assert walker.get_location().y == pytest.approx(
        6 - box.bounding_box.extent.y - walker.bounding_box.extent.x, abs=0.01
    )
    walker.apply_control(carla.WalkerControl(jump=True))
    sim.until(lambda: walker.get_location().z > standing + 0.5, 1)


def test_a_control_that_is_not_sticky_lasts_one_frame(sim):
    car = sim.car(sticky_control=False)
    car.apply_control(carla.VehicleControl(throttle=1))
    assert [sim.tick() and car.get_control().throttle for _ in range(2)] == [1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_random_driving_never_accelerates_beyond_the_tyres_grip(sim, seed):
    rng = random.Random(seed)
    car = sim.car((0, 0, 0), model=rng.choice(["audi.a2", "kawasaki.ninja", "ford.ambulance"]))
    car.set_collisions(False)
    for _ in range(25):
        flags = (rng.random() < 0.2 for _ in range(2))
        car.apply_control(
            carla.VehicleControl(rng.random(), rng.uniform(-1, 1), rng.choice([0, 0, 0, 1]), *flags)
        )
        for _ in range(6):
            sim.tick()
            assert math.hypot(*xyz(car.get_acceleration())[:2]) < 1.05 * G
