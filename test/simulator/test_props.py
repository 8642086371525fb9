"""Tests of what scenarios use: props, friction triggers, open doors and related calls."""

import csv
import re

import carla
import numpy as np
import pytest

from carla_bridge.simulator.calls.no_ops import NO_OP_CALLS
from support.geometry import xyz
from support.manual import page
from support.maps import sample, straight_road

PARKED = (
    "/Game/Carla/Static/Car/4Wheeled/ParkedVehicles/TeslaM3/SM_TeslaM3_parked.SM_TeslaM3_parked"
)


def size(actor):
    return 2 * np.array(xyz(actor.bounding_box.extent))


def test_every_blueprint_has_the_size_that_carla_reports(sim):
    with sample("blueprint-sizes.tsv").open() as file:
        rows = list(csv.reader(file, delimiter="\t"))[1:]
    assert len(rows) > 150
    for type_id, *expected in rows:
        actor = sim.spawn(type_id, (0, 0, 2))
        assert size(actor) == pytest.approx(np.array(expected, float), abs=1e-3), type_id
        sim.remove(actor)


def test_props_spawn_into_each_other_and_only_flat_ones_are_driven_over(sim):
    car = sim.car()
    for name, x in [("dirtdebris01", 0), ("dirtdebris03", 9), ("container", 30), ("container", 30)]:
        sim.spawn(f"static.prop.{name}", (x, 5, 0)).set_collisions(True)
    hits = sim.listen("other.collision", parent=car)
    car.apply_control(carla.VehicleControl(throttle=0.5))
    sim.tick(9)
    assert hits.take().other_actor.type_id == "static.prop.container"
    assert car.get_location().x == pytest.approx(30 - 1.932 / 2 - 4.792 / 2, abs=0.02)


def test_a_mesh_has_the_shape_of_its_asset_and_with_a_mass_it_falls_and_is_pushed(sim):
    parked = sim.spawn("static.prop.mesh", (50, -5, 1), mesh_path=PARKED, scale=0.5)
    assert size(parked) == pytest.approx(np.array([4.792, 2.163, 1.488]) / 2, abs=1e-3)
    loose = sim.spawn("static.prop.mesh", (12, 5, 3), mesh_path="/Game/SM_Box02.SM_Box02", mass=20)
    assert size(loose) == pytest.approx([0.649] * 3, abs=1e-3)
    assert size(sim.spawn("static.prop.mesh", (-50, 0, 0), mesh_path="Castle")).tolist() == [1] * 3
    sim.harness.server.wait_for_log("no asset 'Castle' here")
    car = sim.car()
    sim.tick(1.5)
    assert (parked.get_location().z, loose.get_location().z) == pytest.approx((1, 0), abs=1e-3)
    (hit, *_) = sim.world.cast_ray(carla.Location(40, -5, 1.3), carla.Location(60, -5, 1.3))
    assert (hit.location.x, str(hit.label)) == (pytest.approx(50 - 4.792 / 4, abs=0.01), "Car")
    car.apply_control(carla.VehicleControl(throttle=0.5))
    sim.until(lambda: car.get_location().x > 15, 10)
    assert loose.get_location().x > 17


def test_a_friction_volume_sets_the_grip_of_vehicles_while_they_are_in_it(sim):
    extents = {"extent_x": 3000, "extent_y": 300, "extent_z": 300}
    ice = sim.spawn("static.trigger.friction", (0, 5, 0), friction=0.35, **extents)
    cars = sim.car(), sim.car((0, -5, 0))
    for car in cars:
        car.set_target_velocity(carla.Vector3D(10, 0, 0))
        car.apply_control(carla.VehicleControl(brake=1))
    sim.tick(2)
    speeds = [car.get_velocity().x for car in cars]
    assert speeds == pytest.approx([10 - 2 * 0.1 * 9.81, 0], abs=0.2)

    def friction():
        return [car.get_physics_control().wheels[0].tire_friction for car in cars]

    assert friction() == pytest.approx([0.35, 3.5])
    sim.until(lambda: friction() == [3.5, 3.5], 5)
    assert cars[0].get_location().x == pytest.approx(30 + 4.792 / 2, abs=0.8)
    cars[0].set_location(carla.Location(0, 5, 0))
    sim.tick()
    assert friction()[0] < 1
    ice.destroy()
    assert friction() == [3.5, 3.5]


def test_an_open_door_is_seen_and_hit(sim):
    parked, plain = sim.car((20, 5, 0), model="lincoln.mkz_2020"), sim.car((20, -5, 0))
    assert [it.attributes["has_dynamic_doors"] for it in (parked, plain)] == ["true", "false"]

    def hits(y):
        return len(sim.world.cast_ray(carla.Location(10, y, 0.8), carla.Location(30, y, 0.8)))

    for car in (parked, plain):
        car.open_door(carla.VehicleDoor.FL)
    sim.tick()
    assert (hits(3.7) > 0, hits(6.3), hits(-6.5)) == (True, 0, 0)
    passing = sim.car((0, 2.5, 0))
    events = sim.listen("other.collision", parent=passing)
    passing.set_target_velocity(carla.Vector3D(10, 0, 0))
    sim.tick(2)
    assert events.take().other_actor.id == parked.id
    passing.destroy()
    parked.close_door(carla.VehicleDoor.All)
    parked.set_transform(carla.Transform(carla.Location(20, 5, 0)))
    sim.tick()
    assert hits(3.7) == 0


def test_the_cosmos_camera_shows_actors_on_black(sim):
    sim.car((10, 5, 0))
    image = sim.listen("camera.cosmos_visualization", (0, 5, 0.6), image_size_x=41, image_size_y=41)
    pixels = np.frombuffer(image.next().raw_data, np.uint8).reshape(41, 41, 4)
    assert (pixels[20, 20, :3].any(), pixels[0, 20, :3].any(), pixels[40, 20, :3].any()) == (
        1,
        0,
        0,
    )


def test_one_step_of_three_seconds_moves_a_car_as_far_as_sixty_short_steps(sim):
    positions = []
    for step, y in ((0.05, 5), (3.0, -5)):
        sim.world.apply_settings(carla.WorldSettings(True, False, step))
        car = sim.spawn("vehicle.tesla.model3", (0, y, 0))
        car.apply_control(carla.VehicleControl(throttle=0.5))
        for _ in range(round(3 / step)):
            sim.world.tick()
        positions.append(car.get_location().x)
    assert positions[1] == pytest.approx(positions[0], rel=0.02)
    assert positions[0] > 5


def test_a_spawn_inside_then_is_attached_only_to_a_parent_that_exists(sim):
    spawn, find = carla.command.SpawnActor, sim.world.get_blueprint_library().find
    car, here = sim.car((20, 5, 0)), carla.Transform(carla.Location(z=2))
    batch = (
        spawn(find("vehicle.audi.tt"), here)
        .then(spawn(find("sensor.other.gnss"), here, car.id))
        .then(spawn(find("sensor.other.imu"), here, carla.command.FutureActor))
        .then(spawn(find("static.prop.bin"), here))
    )
    assert not sim.client.apply_batch_sync([batch], True)[0].error
    actors = sim.world.get_actors()
    (gnss,), (imu,), (_,) = (actors.filter(name) for name in ("*.gnss", "*.imu", "*.bin"))
    assert (gnss.parent.id, imu.parent) == (car.id, None)
    sim.harness.server.wait_for_log("stays unattached")


def test_calls_without_effect_succeed_and_the_manual_lists_them(sim):
    car, world = sim.car(), sim.world
    world.unload_map_layer(carla.MapLayer.ParkedVehicles)
    world.load_map_layer(carla.MapLayer.All)
    world.enable_environment_objects([1], False)
    world.get_lightmanager().set_day_night_cycle(False)
    car.show_debug_telemetry(True)
    sim.client.stop_recorder()
    assert not re.search("|".join(NO_OP_CALLS), sim.harness.server.log)
    assert [name for name in NO_OP_CALLS if f"`{name}`" not in page("docs/simulator.md")] == []
    with pytest.raises(RuntimeError, match="does not support start_recorder"):
        sim.client.start_recorder("run.log")


def test_maps_in_the_maps_folder_are_loaded_by_name(harness):
    folder = harness.folder / "my maps"
    folder.mkdir()
    (folder / "Town77.XODR").write_text(straight_road(length=100))
    (folder / "Broken.xodr").write_text("<OpenDRIVE")
    harness.simulator("--maps", folder, "--map", "Town77")
    assert {"Town77", "Town77_Opt", "Smalltown"} <= set(harness.client.get_available_maps())
    layered = harness.load_world("Town77_Opt").get_map()
    assert (layered.name, 'length="100"' in layered.to_opendrive()) == ("Town77_Opt", True)
    for name, reason in [("Town01", "--maps FOLDER.*Town01.xodr"), ("Broken", "Broken.xodr")]:
        with pytest.raises(RuntimeError, match=reason):
            harness.load_world(name)
    assert harness.client.reload_world(False).get_map().name == "Town77_Opt"
    refused = harness.bridge(town="Town01", wait=False)
    assert (refused.wait(), "maps:=FOLDER" in refused.log) == (1, True)
    harness.bridge(town="Smalltown")
    assert harness.world.get_map().name == "Smalltown"
