"""Tests of spawning entities and getting and setting their states, in one paused world."""

import json
import math
import os
import random

import carla
import numpy as np
import pytest
from carla_msgs.srv import DestroyObject, SpawnObject
from geometry_msgs.msg import Twist, Vector3
from sensor_msgs.msg import Imu
from sim_services.client import CONE, PAUSED, Client, pose, spawn_fields
from simulation_interfaces import msg
from std_msgs.msg import Header

from carla_bridge.adapters.sim_services.filters import overlap_test
from carla_bridge.convert.axes import Placement
from support.geometry import rotation_matrix, xyz
from support.rigs import CAR, car, ego, sensor

pytestmark = pytest.mark.any_server
ROOT = math.sqrt(0.5)
LEFT = (0, 0, ROOT, ROOT)
RIG = json.dumps({"objects": [car("rover", None, sensor("other.imu", "imu"))]})


@pytest.fixture(scope="module")
def world(shared_harness):
    (folder := shared_harness.folder / "my rigs").mkdir()
    (folder / "rover.json").write_text(RIG)
    (folder / "leak.json").symlink_to(shared_harness.file("secret.json", RIG))
    (folder / "loop").symlink_to("loop")
    os.mkfifo(folder / "pipe.json")
    shared_harness.bridge(objects=[ego()], real_time_factor=0, resource_folders=[str(folder)])
    client = Client(shared_harness)
    shared_harness.actor("ego_vehicle")
    assert client.set(PAUSED) == 1
    return client


@pytest.fixture
def client(world):
    world.do("ResetSimulation")
    world.step()
    return world


def vector(x=0, y=0, z=0):
    return Vector3(x=float(x), y=float(y), z=float(z))


def test_a_spawn_file_brings_an_ego_with_sensors_under_its_namespace(client, shared_harness):
    offered = client.do("GetSpawnables", sources=["nowhere"])
    uris = [getattr(it, "entity_resource", it).uri for it in offered.spawnables]
    (uri,) = (it for it in uris if "my%20rigs" in it)
    assert (CAR in uris, "nowhere" in offered.result.error_message) == (True, True)
    assert client.spawn("", uri, entity_namespace="/team/a").entity_name == "rover"
    again = client.spawn("", text=RIG, at=pose(70, -5), allow_renaming=True)
    assert again.entity_name == "rover_2"
    for topic in ("/team/a/rover/imu", "/carla/rover_2/imu"):
        readings = client.ros.watch(topic, Imu)
        client.ros.wait(lambda readings=readings: client.step() or readings, topic)
    assert client.ros.is_published("/team/a/rover/vehicle_status")
    assert client.do("GetEntityInfo", entity="rover").info.category.category == 1
    client.do("DeleteEntity", entity="rover")
    assert client.names() == {"ego_vehicle", "rover_2"}
    client.ros.wait(lambda: not client.ros.is_published("/team/a/rover/imu"), "its end")


def test_a_refused_spawn_has_the_standards_code_and_leaves_nothing(client, shared_harness):
    def rig(*sensors):
        return json.dumps(car("a", None, *sensors))

    def actors():
        spawned = ("vehicle", "walker", "sensor", "static")
        return [
            it.type_id for it in shared_harness.world.get_actors() if it.type_id.startswith(spawned)
        ]

    client.ros.wait(lambda: actors() == [CAR], "the test's own client to have the latest frame")
    secret = next(shared_harness.folder.glob("*secret*"))
    for code, name, fields in (
        (101, "ego_vehicle", {"uri": CONE}),
        (101, "objects", {"uri": CONE}),
        (102, "", {"uri": CONE}),
        (102, "a b", {"uri": CONE, "allow_renaming": True}),
        (103, "a", {"uri": "robot.urdf"}),
        (103, "a", {"text": "<sdf/>"}),
        (104, "a", {}),
        (105, "a", {"uri": CAR, "entity_namespace": "a//b"}),
        (106, "a", {"text": "{"}),
        *((107, "a", {"uri": uri}) for uri in ("vehicle.none", "leak.json", "pipe.json")),
        (107, "a", {"uri": "loop/../leak.json"}),
        *((107, "a", {"uri": uri}) for uri in (str(secret), f"../{secret.name}", secret.as_uri())),
        (107, "a", {"text": rig(sensor("other.none", "b"))}),
        (108, "a", {"text": json.dumps({"objects": [car("a"), car("b")]})}),
        (109, "a", {"uri": CONE, "at": pose(rotation=(0, 0, 0, 0))}),
        (109, "a", {"uri": CONE, "at": pose(math.nan)}),
        (2, "a", {"uri": CONE, "frame": "nobody"}),
        (4, "a", {"uri": CAR, "at": pose(0, -5)}),
        (4, "a", {"text": rig(sensor("other.imu", "b"), sensor("camera.rgb", "c", fov="wide"))}),
        (4, "a", {"text": rig(*(sensor("other.imu", f"b{n}") for n in range(101)))}),
    ):
        result = client.spawn(name, **fields).result
        assert (result.result, bool(result.error_message)) == (code, True), (fields, result)
    client.step(2)
    assert (client.names(), actors()) == ({"ego_vehicle"}, [CAR])


def test_each_of_several_spawns_succeeds_or_fails_independently(client):
    wanted = [("one", CONE), ("one", CONE), ("two", "walker.pedestrian.0015")]
    requests = [
        msg.SpawnEntity(**spawn_fields(msg.SpawnEntity, *each, at=pose(20 + 5 * n, 5, 1)))
        for n, each in enumerate(wanted)
    ]
    reply = client.ask("SpawnEntities", spawn_requests=requests)
    assert [it.result.result for it in (reply, *reply.results)] == [150, 1, 101, 1]
    assert client.names() == {"ego_vehicle", "one", "two"}


def test_states_are_in_world_axes_and_take_effect_at_once(client, shared_harness):
    twist = Twist(linear=vector(y=4), angular=vector(z=0.5))
    assert client.put("ego_vehicle", pose=pose(30, -5, 0, LEFT), twist=twist) == 1
    assert tuple(xyz(client.of("ego_vehicle").pose.position)) == (30, -5, 0)
    client.spawn("cone", CONE, at=pose(10, 2, 0), frame="ego_vehicle")
    client.step()
    state = client.of("ego_vehicle")
    assert xyz(state.twist.linear) == pytest.approx((0, 4, 0), abs=0.4)
    assert state.twist.angular.z > 0
    actor = shared_harness.actor("ego_vehicle")
    client.ros.wait(lambda: actor.get_location().x > 25, "the frame")
    assert xyz(actor.get_location()) == pytest.approx(xyz(state.pose.position) * (1, -1, 1))
    assert xyz(shared_harness.actor("cone").get_location())[:2] == pytest.approx((28, -5), abs=1e-3)

    assert client.put("cone", pose=pose(), twist=twist) == 4
    assert client.put("cone", pose=pose(rotation=(0, 0, 2, 2))) == 101
    assert client.put("ego_vehicle", pose=pose(), twist=Twist(linear=vector(math.inf))) == 4
    assert client.put("nobody", pose=pose()) == client.code("GetEntityState", entity="nobody") == 2
    assert client.of("ego_vehicle") == state
    assert client.put("cone", header=Header(frame_id="world"), pose=pose(1, 2, 0)) == 1
    both = client.do("GetEntitiesStates")
    assert dict(zip(both.entities, both.states, strict=True))["cone"].pose == pose(1, 2, 0)


def test_filters_infos_and_bounds(client, shared_harness):
    client.spawn("car_7", "vehicle.nissan.patrol", at=pose(20, 0, 0.05, LEFT))
    client.spawn("cone", CONE, at=pose(40, 0))
    client.spawn("kid", "walker.pedestrian.0015", at=pose(60, 0, 1))
    client.step()
    assert client.names(filter="^c[[:alpha:]]+(_[0-9])?$") == {"car_7", "cone"}
    assert client.names(filter="vehicle") == {"ego_vehicle"}
    for category, name in ((1, "ego_vehicle"), (2, "kid"), (4, "car_7"), (5, "cone")):
        assert client.names(categories=[msg.EntityCategory(category=category)]) == {name}
    info = msg.EntityInfo(description="mine", tags=["a", "vehicle"])
    client.do("SetEntityInfo", entity="cone", info=info)
    assert client.do("GetEntityInfo", entity="cone").info == info
    assert client.names(tags=msg.TagsFilter(tags=["a", "walker"])) == {"cone", "kid"}
    assert client.names(tags=msg.TagsFilter(tags=["a", "vehicle"], filter_mode=1)) == {"cone"}

    box = shared_harness.actor("car_7").bounding_box
    upper, lower = map(xyz, client.do("GetEntityBounds", entity="car_7").bounds.points)
    assert (*(upper - lower), lower[2]) == pytest.approx((*2 * xyz(box.extent), 0), abs=0.02)
    for gap, found in ((-0.05, {"car_7"}), (0.05, set())):
        y = box.extent.x + 1 + gap
        for bounds_type, points in (
            (3, [vector(20, y, 1), vector(1)]),
            (1, [vector(21, y, 9), vector(19, y - 1)]),
        ):
            assert client.names(bounds=msg.Bounds(type=bounds_type, points=points)) == found
    for code, filters in (
        (0, {"bounds": msg.Bounds(type=2, points=[vector()] * 3)}),
        (4, {"bounds": msg.Bounds(type=3)}),
        (4, {"filter": "("}),
        (4, {"filter": "a" * 1001}),
        (4, {"filter": "((((.{1,200}){1,200}){1,200}){1,200})x"}),
    ):
        assert client.code("GetEntities", filters=msg.EntityFilters(**filters)) == code


def test_a_rotated_box_overlaps_if_some_of_its_points_are_inside():
    rng, grid = random.Random(3), np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * 3), -1)
    overlaps, results = (
        overlap_test(msg.Bounds(type=1, points=[vector(1, 1, 1), vector(-1, -1, -1)])),
        [],
    )
    for _ in range(300):
        numbers = [
            *(rng.uniform(-3, 3) for _ in "xyz"),
            *(rng.uniform(-80, 80) for _ in "rpy"),
        ]
        half = np.array([rng.uniform(0.1, 2) for _ in "xyz"])
        nearest = (
            np.abs((grid * half) @ rotation_matrix(*numbers[3:]).T + numbers[:3]).max(axis=-1).min()
        )
        if not 1 < nearest < 1.2:
            results.append(overlaps(Placement.from_degrees(*numbers), half))
            assert results[-1] == (nearest <= 1)
    assert 50 < sum(results) < len(results) - 50


def test_named_poses_are_the_spawn_points(client, shared_harness):
    points = shared_harness.world.get_map().get_spawn_points()
    named = client.do("GetNamedPoses", tags=msg.TagsFilter(tags=["spawn"])).poses
    assert np.array([xyz(it.pose.position) for it in named]) == pytest.approx(
        np.array([xyz(it.location) * (1, -1, 1) for it in points])
    )
    assert not client.do("GetNamedPoses", tags=msg.TagsFilter(tags=["parking"])).poses
    upper, lower = client.do("GetNamedPoseBounds", name=named[-1].name).bounds.points
    assert upper.y - lower.y == pytest.approx(10)
    assert client.code("GetNamedPoseBounds", name="home") == 2


def test_each_scope_resets_its_part_and_only_the_bridges_actors(client, shared_harness):
    theirs = shared_harness.spawn(
        CONE, carla.Transform(carla.Location(90, 0, 0)), role_name="theirs"
    )
    ours = client.ros.call(
        "/carla/spawn_object", SpawnObject, type=CONE, id="ours", transform=pose(80)
    )
    client.spawn("cone", CONE)
    client.step(2)
    assert client.code("DeleteEntity", entity="theirs") == 4
    for name in ("ego_vehicle", "cone", "theirs"):
        client.put(name, pose=pose(100 + len(name) * 3, 5))
    client.step()

    def seen():
        stamp = client.of("ego_vehicle").header.stamp
        return round(stamp.sec + stamp.nanosec / 1e9, 3), {
            it: round(client.of(it).pose.position.x) for it in client.names()
        }

    moved = {"ego_vehicle": 133, "cone": 112, "theirs": 118, "ours": 80}
    assert seen() == (0.2, moved)
    for scope, expected in (
        (1, (0.05, moved)),
        (2, (0.1, moved | {"ego_vehicle": 0, "cone": 50})),
        (4, (0.15, {"ego_vehicle": 0, "theirs": 118})),
    ):
        client.do("ResetSimulation", scope=scope)
        client.step()
        assert seen() == expected
    assert not client.ros.call("/carla/destroy_object", DestroyObject, id=ours.id).success
    assert client.code("ResetSimulation", scope=8) == 0
    client.do("DeleteEntity", entity="ego_vehicle")
    client.do("ResetSimulation")
    assert seen() == (0, {"ego_vehicle": 0, "theirs": 118})
    theirs.destroy()
