"""Tests of the pseudo sensors, and of commands to the world."""

import re

import carla
import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from carla_msgs.msg import (
    CarlaActorList,
    CarlaTrafficLightInfoList,
    CarlaTrafficLightStatus,
    CarlaTrafficLightStatusList,
    CarlaWalkerControl,
    CarlaWeatherParameters,
)
from derived_object_msgs.msg import Object, ObjectArray
from geometry_msgs.msg import Point, Pose, PoseWithCovarianceStamped, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import ColorRGBA, Header, String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from support.geometry import in_ros_axes, matrix, rotation_matrix, xyz
from support.rigs import CAR, EGO, TRUCK, at, ego, sensor
from support.ros import LATCHED

LEFT_TURN = Quaternion(z=0.5**0.5, w=0.5**0.5)
WALKER = {"type": "walker.pedestrian.0015", "id": "walker", "spawn_point": at(20, 5, 1.2)}
CONTROL = {"type": "actor.pseudo.control", "id": "control"}


@pytest.mark.any_server
def test_objects_and_markers_are_boxes_that_come_and_go(harness):
    asked_for_again = [sensor("pseudo.objects", "objects"), sensor("pseudo.tf", "other_name")]
    harness.bridge(objects=[sensor("pseudo.objects", "objects"), ego(*asked_for_again), WALKER])
    truck = harness.spawn(TRUCK, carla.Transform(carla.Location(40, 5, 0.1)))
    tilted = carla.Transform(carla.Location(30, 8, 20), carla.Rotation(20, 30, 40))
    truck.set_simulate_physics(False)
    truck.set_transform(tilted)
    ego_id, walker_id = harness.actor("ego_vehicle").id, harness.actor("walker").id
    harness.ros.wait(lambda: truck.get_location().z > 10, "the teleport")
    lists = harness.ros.watch("/carla/objects", ObjectArray)
    markers = harness.ros.watch("/carla/markers", MarkerArray)

    earlier, listed = ({each.id: each for each in message.objects} for message in lists.take(2))
    assert {key: each.classification for key, each in listed.items()} == {
        ego_id: Object.CLASSIFICATION_CAR,
        walker_id: Object.CLASSIFICATION_PEDESTRIAN,
        truck.id: Object.CLASSIFICATION_TRUCK,
    }
    box, found = truck.bounding_box, listed[truck.id]
    centre = xyz(tilted.transform(carla.Location(box.location))) * (1, -1, 1)
    assert found.classification_age == earlier[truck.id].classification_age + 1, (
        "none is sent twice"
    )
    assert (found.detection_level, found.header.frame_id) == (Object.OBJECT_TRACKED, "map")
    cubes = {each.id: each for each in markers.fresh().markers}
    for pose, size in (
        (found.pose, found.shape.dimensions),
        (cubes[truck.id].pose, xyz(cubes[truck.id].scale)),
    ):
        assert xyz(pose.position) == pytest.approx(centre, abs=1e-3)
        assert matrix(pose.orientation) == pytest.approx(rotation_matrix(40, -20, -30), abs=1e-5)
        assert list(size) == pytest.approx(2 * xyz(box.extent))
    colours = [(c.r, c.g, c.b) for c in (cubes[key].color for key in (ego_id, truck.id, walker_id))]
    assert colours == [(0, 1, 0), (1, 0, 0), (0, 0, 1)]
    seen_by_ego = harness.ros.watch(f"{EGO}/objects", ObjectArray).first()
    assert {each.id for each in seen_by_ego.objects} == {walker_id, truck.id}
    assert len(harness.ros.watch("/tf", TFMessage).first().transforms) == 1
    actors = {
        each.id: each
        for each in harness.ros.watch("/carla/actor_list", CarlaActorList).first().actors
    }
    assert (actors[ego_id].type, actors[ego_id].rolename, actors[ego_id].parent_id) == (
        CAR,
        "ego_vehicle",
        0,
    )

    truck.destroy()
    deletion = markers.first(lambda message: message.markers[-1].action == Marker.DELETE)
    assert deletion.markers[-1].id == truck.id
    assert len(markers.fresh().markers) == len(lists.fresh().objects) == 2


def test_the_towns_lights_scenery_and_map(harness):
    harness.simulator(opendrive="")
    harness.bridge()
    ros, world = harness.ros, harness.world
    infos = ros.latched("/carla/traffic_lights/info", CarlaTrafficLightInfoList).traffic_lights
    lights = {
        each.id: each
        for each in ros.wait(lambda: list(world.get_actors().filter("*traffic_light")), "lights")
    }
    assert {info.id for info in infos} == lights.keys()
    for info in infos:
        pose, volume = lights[info.id].get_transform(), lights[info.id].trigger_volume
        rotation, position = in_ros_axes(pose)
        assert matrix(info.transform.orientation) == pytest.approx(rotation, abs=1e-5)
        assert xyz(info.transform.position) == pytest.approx(position)
        centre = position + rotation @ xyz(info.trigger_volume.center)
        assert centre == pytest.approx(
            xyz(pose.transform(carla.Location(volume.location))) * (1, -1, 1), abs=1e-3
        )
        assert xyz(info.trigger_volume.size) == pytest.approx(2 * xyz(volume.extent), abs=1e-3)

    statuses = ros.watch("/carla/traffic_lights/status", CarlaTrafficLightStatusList, LATCHED)
    light = lights[infos[0].id]
    light.freeze(True)
    light.set_state(carla.TrafficLightState.Off)
    off = CarlaTrafficLightStatus(id=light.id, state=CarlaTrafficLightStatus.OFF)
    assert len(statuses.first(lambda message: off in message.traffic_lights).traffic_lights) == len(
        lights
    )

    cubes = [
        m for m in ros.latched("/carla/markers/static", MarkerArray).markers if m.ns == "Buildings"
    ]
    boxes = [
        each.bounding_box for each in world.get_environment_objects(carla.CityObjectLabel.Buildings)
    ]
    assert len(cubes) == len(boxes) > 0
    for cube, box in zip(cubes, boxes, strict=True):
        assert xyz(cube.pose.position) == pytest.approx(xyz(box.location) * (1, -1, 1))
        assert xyz(cube.scale) == pytest.approx(2 * xyz(box.extent))
    parked = world.get_environment_objects(carla.CityObjectLabel.Car)
    assert len(ros.latched("/carla/objects/static", ObjectArray).objects) == len(parked)
    assert ros.latched("/carla/map", String).data == world.get_map().to_opendrive()


@pytest.mark.any_server
def test_weather_changes_only_the_fields_that_the_message_has(harness):
    harness.bridge()
    harness.world.set_weather(carla.WeatherParameters(fog_falloff=0.75, cloudiness=1))
    assert harness.world.get_weather().cloudiness == 1
    harness.ros.publish(
        "/carla/weather_control", CarlaWeatherParameters(cloudiness=80.0, sun_altitude_angle=-5.0)
    )
    harness.ros.wait(lambda: harness.world.get_weather().cloudiness == 80, "the weather")
    assert (
        harness.world.get_weather().sun_altitude_angle,
        harness.world.get_weather().fog_falloff,
    ) == (-5, 0.75)


@pytest.mark.any_server
def test_a_walker_walks_to_the_left_of_the_map(harness):
    harness.bridge(objects=[WALKER], real_time_factor=3)
    command = CarlaWalkerControl(direction=Vector3(y=1.0), speed=1.5)
    harness.ros.publish("/carla/walker/walker_control_cmd", command)
    lists = harness.ros.watch("/carla/objects", ObjectArray)
    (walker,) = lists.first(lambda message: message.objects[0].pose.position.y > 7).objects
    assert xyz(walker.twist.linear) == pytest.approx((0, 1.5, 0), abs=0.05)


@pytest.mark.any_server
def test_teleports_and_target_velocities(harness):
    camera = sensor(
        "camera.rgb", "view", attached_objects=[CONTROL, sensor("other.imu", "imu", at(x=1))]
    )
    harness.bridge(objects=[ego(camera)])
    ros = harness.ros
    odometry = ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first()
    ros.publish(
        f"{EGO}/control/set_transform",
        Pose(position=Point(x=30.0, y=-7.0, z=0.05), orientation=LEFT_TURN),
    )
    pose = odometry.first(lambda message: message.pose.pose.position.x > 29).pose.pose
    assert xyz(pose.position) == pytest.approx((30, -7, 0), abs=0.1)
    assert matrix(pose.orientation) == pytest.approx(rotation_matrix(yaw=90), abs=0.01)

    ros.publish(
        f"{EGO}/control/set_target_velocity", Twist(linear=Vector3(x=8.0), angular=Vector3(z=1.0))
    )
    twist = odometry.first(lambda message: message.twist.twist.linear.x > 1).twist.twist
    assert xyz(twist.linear) == pytest.approx((8, 0, 0), abs=0.5)
    assert twist.angular.z > 0.1, "the tyres damp the rotation within the step"

    ros.publish(
        f"{EGO}/view/control/set_transform",
        Pose(position=Point(y=2.0, z=3.0), orientation=LEFT_TURN),
    )
    static = ros.latched(
        "/tf_static", TFMessage, lambda m: m.transforms[0].transform.translation.z > 2
    )
    view, imu = (each.transform for each in static.transforms)
    assert xyz(view.translation) == pytest.approx((0, 2, 3), abs=1e-3)
    assert matrix(view.rotation)[:, 2] == pytest.approx((0, 1, 0), abs=1e-4), "it looks to the left"
    assert xyz(imu.translation) == pytest.approx((0, 0, 1), abs=1e-3), (
        "ahead is z in an optical frame"
    )

    picked = PoseWithCovarianceStamped()
    picked.pose.pose.position = Point(x=-40.0, y=5.0)
    ros.publish("/initialpose", picked)
    dropped = odometry.first(lambda message: message.pose.pose.position.x < -30).pose.pose
    assert xyz(dropped.position) == pytest.approx((-40, 5, 0), abs=0.1)


def test_an_initial_pose_in_another_frame_gets_a_warning(harness):
    bridge = harness.bridge(objects=[ego()])
    harness.ros.watch(f"{EGO}/odometry", Odometry).first()
    picked = PoseWithCovarianceStamped()
    picked.header.frame_id = "ego_vehicle"
    harness.ros.publish("/initialpose", picked)
    bridge.wait_for_log('in the frame "ego_vehicle", but is applied as if it were in "map"')


def test_debug_markers_are_drawn_in_the_servers_axes(harness):
    harness.simulator("--verbose")
    bridge = harness.bridge()
    ends = [Point(x=11.0, y=12.0, z=13.0), Point(x=14.0, y=15.0, z=16.0)]
    style = {"header": Header(frame_id="map"), "scale": Vector3(x=2.0, y=4.0, z=6.0)}
    style |= {"color": ColorRGBA(r=1.0, a=1.0), "lifetime": Duration(sec=7)}
    nose_down = Quaternion(y=float(np.sin(np.radians(15))), w=float(np.cos(np.radians(15))))
    markers = [
        Marker(type=Marker.SPHERE, **style),
        Marker(type=Marker.ARROW, points=ends, **style),
        Marker(type=Marker.LINE_STRIP, points=ends, **style),
        Marker(type=Marker.POINTS, points=ends[:1], **style),
        Marker(type=Marker.CUBE, pose=Pose(position=ends[0], orientation=nose_down), **style),
    ]
    harness.ros.publish("/carla/debug_marker", MarkerArray(markers=markers))
    bridge.wait_for_log("refused: marker 0: only an ARROW")

    def numbers(shape):
        line = harness.server.wait_for_log(rf"\b{shape}\b(.*)")[1]
        return [round(float(each), 2) for each in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", line)]

    assert numbers("arrow")[:8] == [11, -12, 13, 14, -15, 16, 2, 4]
    assert numbers("line")[:7] == [11, -12, 13, 14, -15, 16, 2]
    assert numbers("point") == [11, -12, 13, 2, 255, 0, 0, 7]
    assert numbers("box")[:6] == [11, -12, 13, 1, 2, 3]
    assert -30 in numbers("box")
