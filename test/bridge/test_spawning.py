"""Tests of spawn files and the spawn services, on a running server."""

import json
import re

import carla
import pytest
from carla_msgs.msg import CarlaActorList, CarlaControl, CarlaStatus
from carla_msgs.srv import DestroyObject, GetBlueprints, SpawnObject
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from support.geometry import matrix, rotation_matrix, xyz
from support.maps import sample
from support.rigs import CAR, EGO, at, car, ego, sensor


def wait_for_actors(harness, count):
    """Wait for a frame with that many vehicles, walkers and sensors, and return them."""

    def ours(message):
        return [
            each for each in message.actors if each.type.startswith(("vehicle", "walker", "sensor"))
        ]

    return ours(
        harness.ros.watch("/carla/actor_list", CarlaActorList).first(
            lambda m: len(ours(m)) == count
        )
    )


def real_entries(entries, parent=""):
    """Yield the parent's id and the entry for everything in a spawn file but pseudo sensors."""
    for entry in entries:
        if "pseudo" not in entry["type"]:
            yield parent, entry
            yield from real_entries(
                entry.get("sensors", []) + entry.get("attached_objects", []), entry["id"]
            )


@pytest.mark.parametrize(
    "name",
    [
        "official-objects",
        "native-stack",
        "two-vehicles",
        "vehicles-and-walkers",
        "ten-cameras-integers",
        "fixed-cameras",
        "vehicle-attributes",
        "legacy-sensors",
    ],
)
def test_a_real_file_spawns_what_its_author_meant(harness, name):
    path = sample(f"spawn/{name}.json")
    document = json.loads(path.read_text())
    expected = list(
        real_entries(document.get("objects") or [{"type": CAR, "id": "ego_vehicle"} | document])
    )
    harness.simulator("--map", sample("maps/Town01.xodr"))
    bridge = harness.bridge(objects=path)

    actors = wait_for_actors(harness, len(expected))
    names = {0: ""} | {each.id: each.rolename for each in actors}
    spawned = {
        (names[each.parent_id], each.rolename): harness.world.get_actor(each.id) for each in actors
    }
    static_transforms = {
        each.child_frame_id: each.transform
        for each in harness.ros.latched("/tf_static", TFMessage).transforms
    }
    for parent, entry in expected:
        actor = spawned[parent, entry["id"]]
        assert actor.type_id == entry["type"]
        for key, value in (entry | entry.get("attributes", {})).items():
            if key in ("fov", "image_size_x", "range", "sensor_tick", "channels"):
                assert float(actor.attributes[key]) == pytest.approx(value)
            elif key == "color":
                assert actor.attributes[key] == value
        if entry["type"].startswith("sensor"):
            older = {key: sign * entry.get(key, 0) for key, sign in at(1, -1, 1, 1, -1, -1).items()}
            pose = list((at() | entry.get("spawn_point", older)).values())
            transform = static_transforms[f"{parent}/{entry['id']}".lstrip("/")]
            forward = matrix(transform.rotation)[:, 2 if "camera" in entry["type"] else 0]
            assert xyz(transform.translation) == pytest.approx(pose[:3], abs=1e-3)
            assert forward == pytest.approx(rotation_matrix(*pose[3:])[:, 0], abs=1e-3)
    assert "WARN" not in bridge.log


@pytest.mark.any_server
def test_any_role_name_gives_its_own_topic_and_frame(harness):
    odd = ["", "7", "left-rear imu", "left rear-imu", "größe", "front/upper", "odometry"]
    rig = ego(
        *(sensor("other.imu", name) for name in odd),
        sensor("other.imu", "named", frame_id="imu_link"),
    )
    harness.bridge(objects=[rig])
    harness.spawn("sensor.other.imu", None, harness.actor("ego_vehicle"), role_name="7")

    def topics():
        found = harness.ros.node.get_topic_names_and_types()
        names = [name for name, types in found if types == ["sensor_msgs/msg/Imu"]]
        return len(names) == 9 and names

    frames = {
        name: harness.ros.watch(name, Imu).first().header.frame_id
        for name in harness.ros.wait(topics, "topics")
    }
    static = harness.ros.latched("/tf_static", TFMessage).transforms
    assert sorted(frames.values()) == sorted({each.child_frame_id for each in static})
    assert frames[f"{EGO}/front/upper"] == "ego_vehicle/front/upper"
    assert frames[f"{EGO}/named"] == "imu_link"
    assert {f"{EGO}/n7", f"{EGO}/left_rear_imu"} < frames.keys()
    assert harness.ros.watch(f"{EGO}/odometry", Odometry).first().child_frame_id == "ego_vehicle"


def test_a_sensor_without_a_converter_gets_one_warning_and_holds_nothing_up(harness):
    script = (
        "from carla_bridge.node import main\n"
        "from carla_bridge.tree.sensors import registry\n"
        "del registry._CLASSES['sensor.other.gnss']\n"
        "main()\n"
    )
    (harness.folder / "without_gnss.py").write_text(script)
    harness.simulator("--verbose")
    rig = ego(sensor("other.gnss", "one"), sensor("other.gnss", "two"), sensor("other.imu", "imu"))
    bridge = harness.bridge(objects=[rig], module="without_gnss")
    harness.ros.watch(f"{EGO}/imu", Imu).take(5)
    assert bridge.log.count("sensor.other.gnss has no converter") == 1
    assert re.findall(r"Stream of (\w+) .* gained", harness.server.log) == ["imu"]


def test_wildcards_random_points_and_parameters(harness):
    harness.simulator()
    spawn_points = harness.world.get_map().get_spawn_points()
    for spawn_point in spawn_points[1:]:
        harness.spawn(CAR, spawn_point)
    rig = [{"type": "vehicle.audi.*", "id": "audi"}, ego(sensor("other.imu", "imu", noise_sead=1))]
    bridge = harness.bridge(objects=rig, spawn_point_ego_vehicle="0,30,0.3,0,0,90")
    audi = harness.actor("audi")
    assert audi.type_id.startswith("vehicle.audi.")
    assert audi.get_location().distance(spawn_points[0].location) < 1
    pose = harness.ros.watch(f"{EGO}/odometry", Odometry).first().pose.pose
    assert xyz(pose.position)[:2] == pytest.approx((0, 30), abs=0.01)
    assert (
        'sensors[0] ("imu"): unknown attribute "noise_sead"; did you mean "noise_seed"?'
        in bridge.log
    )


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (car("twin"), "cannot spawn"),
        (car("typo", type_id="vehicle.tesla.modl3"), f'did you mean "{CAR}"'),
        (sensor("camera.rgb", "cam", image_size_x="wide"), "image_size_x: expected a number"),
    ],
)
def test_a_spawn_that_fails_half_way_is_rolled_back(harness, second, message):
    bridge = harness.bridge(objects=[ego(sensor("other.imu", "imu")), second], wait=False)
    assert bridge.wait() == 1
    assert message in bridge.log
    assert "Traceback" not in bridge.log
    harness.world.wait_for_tick()
    assert [each.type_id for each in harness.world.get_actors()] == ["spectator"]


@pytest.mark.any_server
def test_sensors_only_waits_for_the_vehicle(harness):
    bridge = harness.bridge(
        objects=[car("rover", None, sensor("other.imu", "imu"))], spawn_sensors_only=True
    )
    assert 'Waiting for "rover"' in bridge.log
    rover = harness.spawn(
        "vehicle.nissan.patrol", carla.Transform(carla.Location(z=0.1)), role_name="rover"
    )
    harness.ros.watch("/carla/rover/imu", Imu).first()
    assert [(each.type, each.parent_id) for each in wait_for_actors(harness, 2)] == [
        ("vehicle.nissan.patrol", 0),
        ("sensor.other.imu", rover.id),
    ]


def test_an_existing_ego_is_adopted_and_foreign_sensors_can_be_left_out(harness):
    harness.simulator()
    vehicle = harness.spawn(
        CAR, carla.Transform(carla.Location(9, 5, 0.1)), role_name="ego_vehicle"
    )
    harness.spawn("sensor.other.gnss", None, vehicle, role_name="theirs")
    harness.world.wait_for_tick()
    harness.bridge(objects=[ego(sensor("other.imu", "imu"))], register_all_sensors=False)
    assert [(each.rolename, each.id == vehicle.id) for each in wait_for_actors(harness, 2)] == [
        ("ego_vehicle", True),
        ("imu", False),
    ]


@pytest.mark.any_server
def test_the_services_finish_their_work_while_paused(harness):
    harness.bridge()
    ros = harness.ros
    statuses = ros.watch("/carla/status", CarlaStatus)
    statuses.first()
    ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    paused = statuses.first(lambda status: not status.synchronous_mode_running)

    def spawn(**request):
        return ros.call("/carla/spawn_object", SpawnObject, **request)

    hero = spawn(
        type="vehicle.nissan.*", id="hero", transform=Pose(position=Point(x=9.0, y=4.0, z=0.1))
    ).id
    small = [KeyValue(key="image_size_x", value="16"), KeyValue(key="image_size_y", value="8.0")]
    camera = spawn(type="sensor.camera.rgb", id="cam", attach_to=hero, attributes=small).id
    odom = spawn(type="sensor.pseudo.odom", id="odom", attach_to=hero).id
    assert spawn(type=CAR, id="anywhere", random_pose=True).id > 0
    assert harness.world.get_actor(camera).parent.id == hero
    assert odom >= 2**30
    ros.wait(lambda: ros.is_published("/carla/hero/cam/image"), "the topic")
    assert statuses[-1].frame == paused.frame
    for request, reason in [
        ({"type": "sensor.pseudo.odometry"}, 'did you mean "sensor.pseudo.odom"'),
        ({"type": "sensor.pseudo.odom"}, "needs attach_to"),
        ({"type": "sensor.other.imu", "attach_to": 9999}, "no actor has that id"),
        ({"type": CAR, "transform": Pose(position=Point(x=float("nan")))}, "NaN"),
    ]:
        reply = spawn(id="bad", **request)
        assert reply.id == -1
        assert reason in reply.error_string

    ros.publish("/carla/control", CarlaControl(command=CarlaControl.PLAY))
    assert ros.watch("/carla/hero/cam/image", Image).first().width == 16
    position = ros.watch("/carla/hero/odom", Odometry).first().pose.pose.position
    assert (position.x, position.y) == pytest.approx((9, 4), abs=0.01)
    theirs = harness.spawn(CAR, carla.Transform(carla.Location(-23, 0, 0.1)), role_name="theirs")
    outcomes = [
        ros.call("/carla/destroy_object", DestroyObject, id=each).success
        for each in (theirs.id, odom, hero, hero)
    ]
    assert outcomes == [False, True, True, False]
    assert {each.rolename for each in wait_for_actors(harness, 2)} == {"anywhere", "theirs"}

    found = ros.call("/carla/get_blueprints", GetBlueprints, filter="sensor.lidar.*").blueprints
    assert [each for each in found if "pseudo" not in each] == [
        "sensor.lidar.ray_cast",
        "sensor.lidar.ray_cast_semantic",
    ]
    assert "sensor.pseudo.odom" in found


@pytest.mark.any_server
def test_the_native_config(harness):
    lidar = sensor("lidar.ray_cast_semantic", "lidar", at(z=2), ros_name="top")
    harness.bridge(
        objects=[ego(lidar, sensor("other.radar", "radar", at(x=3, z=1)))], config="native.yaml"
    )
    point_cloud = harness.ros.watch(f"{EGO}/top/point_cloud", PointCloud2).first()
    assert [field.name for field in point_cloud.fields[3:]] == [
        "cos_inc_angle",
        "object_idx",
        "object_tag",
    ]
    radar = harness.ros.watch(f"{EGO}/radar/point_cloud", PointCloud2).first()
    assert ([field.name for field in radar.fields[3:]], radar.point_step) == (
        ["velocity", "azimuth", "altitude", "depth"],
        28,
    )


@pytest.mark.any_server
def test_the_classic_config(harness):
    camera = sensor("camera.depth", "front", image_size_x=8, image_size_y=8)
    harness.bridge(objects=[ego(camera, sensor("lidar.ray_cast", "top"))], config="classic.yaml")
    assert (
        harness.ros.watch(f"{EGO}/camera/depth/front/image_depth", Image).first().encoding
        == "32FC1"
    )
    harness.ros.watch(f"{EGO}/lidar/top/point_cloud", PointCloud2).first()
    harness.ros.watch(f"{EGO}/vehicle_control_odometry", Odometry).first()
    for name in (
        "vehicle_control_info",
        "vehicle_control_status",
        "camera/depth/front/camera_info",
    ):
        harness.ros.wait(lambda name=name: harness.ros.is_published(f"{EGO}/{name}"), name)


@pytest.mark.any_server
def test_the_rep105_config(harness):
    harness.bridge(
        objects=[ego(sensor("other.imu", "imu"), sensor("pseudo.tf", "tf"))], config="rep105.yaml"
    )
    moving = harness.ros.watch("/tf", TFMessage)
    assert harness.ros.watch(f"{EGO}/odometry", Odometry).take(10)[0].child_frame_id == "base_link"
    assert harness.ros.latched("/tf_static", TFMessage).transforms[0].header.frame_id == "base_link"
    assert moving == []
