"""Tests of maps, traffic lights and the built-in traffic."""

import itertools
import math

import carla
import numpy as np
import pytest

from support.geometry import xyz
from support.maps import sample, straight_road

State = carla.TrafficLightState
SAMPLES = ["Town01", "Town04", "figure8_trafficlights", "ParkingGarageRamp"]


def lights(sim):
    sim.tick()
    return list(sim.world.get_actors().filter("traffic.traffic_light"))


def spawn_on(sim, waypoint):
    pose = waypoint.transform
    return sim.car(xyz(pose.location), (0, pose.rotation.yaw, 0))


def check_stop_waypoints(sim, count):
    found = lights(sim)
    assert len(found) == count
    for light in found:
        stops = light.get_stop_waypoints()
        assert stops
        for stop in stops:
            assert {each.junction_id for each in stop.next(4)} - {stop.junction_id, -1}
        car = spawn_on(sim, stops[0])
        assert car.get_traffic_light().id == light.id
        assert car.get_traffic_light_state() == light.state
        car.destroy()


def test_the_town_has_no_dead_end_and_no_jump_between_lanes(start):
    for waypoint in start().world.get_map().generate_waypoints(3):
        following = waypoint.next(3)
        assert following
        for each in following:
            assert 2 < each.transform.location.distance(waypoint.transform.location) < 4


def test_each_light_of_the_town_governs_the_lane_in_front_of_its_junction(start):
    check_stop_waypoints(start(), 6 * 3 + 2 * 4)


@pytest.mark.parametrize(("name", "count"), list(zip(SAMPLES, [36, 43, 4, 0], strict=True)))
def test_a_sample_map_has_its_surface_its_lights_and_room_to_spawn(start, name, count):
    sim = start("--map", sample(f"maps/{name}.xodr"))
    road_map = sim.world.get_map()
    waypoints = road_map.generate_waypoints(2.0)
    for waypoint in waypoints[:: len(waypoints) // 100]:
        at = waypoint.transform.location
        ground = sim.world.ground_projection(at + carla.Location(z=1), 2)
        assert ground.label in (carla.CityObjectLabel.Roads, carla.CityObjectLabel.RoadLines)
        # Where ramps merge, their lanes overlap at slightly different heights.
        assert ground.location.z == pytest.approx(at.z, abs=0.25 if waypoint.is_junction else 0.02)
    check_stop_waypoints(sim, count)
    blueprint, points = (
        sim.world.get_blueprint_library().find("vehicle.audi.a2"),
        road_map.get_spawn_points(),
    )
    for point in points[:: len(points) // 10]:
        sim.remove(sim.world.spawn_actor(blueprint, point))


def test_a_car_climbs_the_ramp_that_passes_over_itself(start):
    sim = start("--map", sample("maps/ParkingGarageRamp.xodr"))
    car = spawn_on(sim, sim.world.get_map().get_waypoint_xodr(1, -1, 4))
    while (at := car.get_location()).z < 7:
        assert sim.world.get_snapshot().elapsed_seconds < 40
        outside = math.hypot(at.x, at.y + 10) - 10.5
        drift = car.get_velocity().dot(carla.Vector3D(at.x, at.y + 10, 0)) / 10
        steer = -math.atan(2.9 / 10.5) - 0.2 * (outside + drift)
        car.apply_ackermann_control(carla.VehicleAckermannControl(steer=steer, speed=5))
        sim.tick()
        assert -0.01 < car.get_location().z - at.z < 0.05


def test_lights_of_crossing_streets_alternate_and_apply_their_settings(start):
    sim = start()
    light = next(each for each in lights(sim) if each.state == State.Green)
    group = light.get_group_traffic_lights()
    light.set_green_time(1)
    seen = []
    for _ in range(90):
        sim.tick(0.25)
        seen.append(light.state)
        going = [each.get_transform().rotation.yaw for each in group if each.state != State.Red]
        assert len({round(yaw) % 180 for yaw in going}) <= 1
    assert [state for state, _ in itertools.groupby(seen)][:4] == [
        State.Green,
        State.Yellow,
        State.Red,
        State.Green,
    ]
    light.freeze(True)
    light.set_state(State.Off)
    sim.tick(4)
    assert (light.state, light.is_frozen()) == (State.Off, True)


def test_a_camera_sees_the_lamp_that_is_lit(start):
    sim = start()
    light = lights(sim)[0]
    facing = light.get_stop_waypoints()[0].transform
    at = xyz(light.get_light_boxes()[0].location) - 5 * xyz(facing.get_forward_vector())
    camera = sim.listen(
        "camera.rgb", at, (0, facing.rotation.yaw, 0), image_size_x=8, image_size_y=40, fov=3
    )
    for state, row, channel in ((State.Red, 7, 2), (State.Green, 32, 1)):
        light.set_state(state)
        image = camera.next()
        pixel = np.frombuffer(image.raw_data, "u1").reshape(40, 8, 4)[row, 4, :3]
        assert pixel.argmax() == channel
        assert pixel.max() > 240


def test_maps_are_generated_and_loaded_by_name(start):
    sim = start("--seed", "7", opendrive=straight_road())
    old = sim.car()
    world = sim.client.generate_opendrive_world(straight_road(heading=90))
    assert world.id != sim.world.id
    assert abs(world.get_map().get_spawn_points()[0].rotation.yaw) == pytest.approx(90)
    assert not world.get_settings().synchronous_mode
    assert world.get_actors().find(old.id) is None
    assert sorted(sim.client.get_available_maps()) == ["OpenDriveMap", "Road", "Smalltown"]
    assert sim.harness.load_world("Smalltown").get_map().name == "Smalltown"


def test_traffic_keeps_apart_stops_at_red_and_keeps_moving(start):
    sim = start("--traffic", "40")
    sim.world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.2))
    road_map, cars = sim.world.get_map(), list(sim.world.get_actors().filter("vehicle.*"))
    assert len(cars) == 40
    positions, waited = [], set()
    for _ in range(600):
        sim.world.tick()
        positions.append([xyz(car.get_location()) for car in cars])
        for car in cars:
            if car.get_traffic_light_state() == State.Red and not car.get_velocity().length():
                waited.add(car.id)
                assert not road_map.get_waypoint(car.get_location()).is_junction
    positions = np.array(positions)
    apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3) + 9 * np.eye(40)
    assert apart.min() > 2.9, "opposite lanes are 3.5 m apart, and cars are longer than that"
    assert len(waited) > 20
    assert np.linalg.norm(np.diff(positions[-350:], axis=0), axis=2).sum(axis=0).min() > 5
    for position in positions[::100].reshape(-1, 3):
        assert (
            math.dist(
                xyz(road_map.get_waypoint(carla.Location(*position)).transform.location), position
            )
            < 0.3
        )


def test_traffic_enters_no_junction_while_all_lights_are_red(start):
    sim = start("--traffic", "40")
    sim.world.freeze_all_traffic_lights(True)
    for light in lights(sim):
        light.set_state(State.Red)
    road_map, cars = sim.world.get_map(), sim.world.get_actors().filter("vehicle.*")
    for _ in range(20):
        sim.tick(1)
        assert not any(road_map.get_waypoint(car.get_location()).is_junction for car in cars)


def test_traffic_waits_behind_a_clients_car_and_can_be_taken_over(start):
    sim = start("--traffic", "1", opendrive=straight_road(length=2000))
    sim.tick()
    (car,) = sim.world.get_actors().filter("vehicle.*")
    (ahead,) = sim.world.get_map().get_waypoint(car.get_location()).next(40)
    parked = spawn_on(sim, ahead)
    sim.tick(20)
    gap = (
        car.get_location().distance(parked.get_location())
        - car.bounding_box.extent.x
        - parked.bounding_box.extent.x
    )
    assert 1 < gap < 5
    assert car.get_velocity().length() == parked.get_velocity().length() == 0
    car.apply_control(carla.VehicleControl(throttle=1))
    sim.until(lambda: parked.get_velocity().length() > 0, 5)


def test_traffic_waits_outside_a_junction_that_a_clients_truck_blocks(start):
    sim = start("--traffic", "40")
    sim.tick()
    road_map, cars = sim.world.get_map(), sim.world.get_actors().filter("vehicle.*")
    crossing = carla.Location(100, -100, 0)
    intruder = sim.car(xyz(crossing), (0, 45, 0), model="carlamotors.firetruck")
    for _ in range(35):
        sim.tick(1)
        assert intruder.get_velocity().length() == 0
    near = [car for car in cars if car.get_location().distance(crossing) < 16]
    waiting = [car.get_location() for car in near if not car.get_velocity().length()]
    assert waiting
    assert not any(road_map.get_waypoint(position).is_junction for position in waiting)
