"""Tests of the built-in walkers, and of the client's walker AI on the navigation mesh."""

from contextlib import suppress

import carla
import numpy as np
import pytest

from support.geometry import xyz
from support.maps import sample

KERB = 0.15


@pytest.fixture(autouse=True)
def temporary_file_cache(tmp_path):
    """Keep the client from caching the navigation mesh in the user's home folder."""
    carla.Client("127.0.0.1", 1).set_files_base_folder(str(tmp_path))


def watch(sim, walkers, seconds):
    """Run for a while, and return the walkers' track and whether they were on a sidewalk.

    The track has positions and velocities by frame and walker. The sidewalk test uses the client's
    map, at every tenth frame.
    """
    rows = []
    for _ in range(round(seconds / 0.05)):
        sim.tick()
        rows.append([(*xyz(it.get_location()), *xyz(it.get_velocity())) for it in walkers])
    track, road_map = np.array(rows), sim.world.get_map()
    positions = [carla.Location(*row[:3]) for row in track[::10].reshape(-1, 6)]
    on_sidewalk = [
        bool(road_map.get_waypoint(it, False, carla.LaneType.Sidewalk)) for it in positions
    ]
    return track, np.reshape(on_sidewalk, track[::10].shape[:2])


def assert_walk_well(sim, walkers, track, on_sidewalk):
    assert 0.75 < on_sidewalk.mean() < 1, "mostly on the sidewalks, and some cross"
    junction_points = np.array(
        [
            xyz(it.transform.location)
            for it in sim.world.get_map().generate_waypoints(1)
            if it.is_junction
        ]
    )
    for position in track[::10][~on_sidewalk][:, :2]:
        assert np.linalg.norm(junction_points[:, :2] - position, axis=1).min() < 6
    feet = track[::10, :, 2] - [it.bounding_box.extent.z for it in walkers]
    assert np.median(feet[on_sidewalk]) == pytest.approx(KERB, abs=0.005)
    assert np.median(feet[~on_sidewalk]) == pytest.approx(0, abs=0.005)
    moved = np.diff(track[..., :2], axis=0) / 0.05
    assert np.percentile(np.linalg.norm(moved - track[1:, :, 3:5], axis=2), 90) < 0.05
    assert 0.8 < np.linalg.norm(moved, axis=2).mean() < 1.6


@pytest.mark.parametrize("town", ["default", "Town01"])
def test_the_clients_walker_ai_keeps_to_sidewalks_and_crosses_at_junctions(start, town):
    sim = start() if town == "default" else start("--map", sample(f"maps/{town}.xodr"))
    sim.world.set_pedestrians_seed(1)
    sim.world.freeze_all_traffic_lights(False)
    walkers, positions = [], []
    while len(walkers) < 30:
        x, y, z = position = xyz(sim.world.get_random_location_from_navigation())
        if all(np.linalg.norm(np.subtract(position, other)) > 1 for other in positions):
            positions.append(position)
            walkers.append(sim.spawn("walker.pedestrian.0001", (x, y, z + 1)))
    controllers = [sim.spawn("controller.ai.walker", parent=walker) for walker in walkers]
    sim.tick()
    for controller in controllers:
        controller.start()
        controller.go_to_location(sim.world.get_random_location_from_navigation())
    try:
        sim.tick(0.5)
        assert_walk_well(sim, walkers, *watch(sim, walkers, 60))
    finally:
        for controller in controllers:
            controller.stop()
    sim.tick(0.5)
    assert {it.get_velocity().length() for it in walkers} == {0}


def test_built_in_walkers_keep_to_sidewalks_and_traffic_touches_none(start):
    sim = start("--walkers", 30, "--traffic", 20)
    sim.tick()
    actors = sim.world.get_actors()
    walkers, cars = list(actors.filter("walker.*")), list(actors.filter("vehicle.*"))
    assert len(walkers) == 30
    assert_walk_well(sim, walkers, *watch(sim, walkers, 60))
    for _ in range(150):
        sim.tick(0.2)
        positions = [it.get_location() for it in walkers]
        for car in cars:
            box, pose = car.bounding_box, car.get_transform()
            assert not any(box.contains(position, pose) for position in positions)


def test_a_built_in_walker_can_be_run_over_or_taken_over(start):
    sim = start("--walkers", 30, "--traffic", 20)
    sim.tick()
    controlled, *others = sim.world.get_actors().filter("walker.*")
    # The client would not send a control that equals its default.
    controlled.apply_control(carla.WalkerControl(carla.Vector3D(0, 1, 0), speed=0))
    for target in others:
        direction = target.get_velocity().make_unit_vector()
        x, y, z = xyz(target.get_location() - direction * 2.5)
        rotation = (0, target.get_transform().rotation.yaw, 0)
        with suppress(RuntimeError):  # A tree or another walker is there.
            car = sim.car(
                (x, y, z - target.bounding_box.extent.z), rotation, model="micro.microlino"
            )
            break
    hits = sim.listen("other.collision", parent=car)
    car.set_target_velocity(direction * 15)
    sim.until(lambda: car.get_velocity().length() > 1, 0.1)
    sim.until(lambda: car.get_velocity().length() < 14, 0.3)
    assert hits.take().other_actor.id == target.id
    assert car.get_velocity().length() > 8, "a walker does not stop a car"
    assert controlled.get_velocity().length() == 0


def test_a_map_without_sidewalks_has_no_navigation_mesh(sim):
    assert sim.world.get_random_location_from_navigation() is None
