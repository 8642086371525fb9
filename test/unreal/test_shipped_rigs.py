"""Tests that the shipped rigs, their sensors and their commands work on each CARLA release."""

import re

import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, NavSatFix, PointCloud2
from sim_services.client import Client

from carla_bridge.common.share import packaged_rig
from carla_bridge.simulator.releases import RELEASES
from carla_bridge.spawn.blueprints import substitute_for
from support import unreal
from support.manual import ROOT
from support.rigs import CAR, EGO, LINCOLN, ego, sensor

CAMERAS = ("rgb_front", "rgb_view", "depth_front", "semantic_segmentation_front")
TOPICS = {
    **{f"{name}/image": Image for name in CAMERAS},
    **dict.fromkeys(("lidar", "semantic_lidar", "radar_front"), PointCloud2),
    **{"imu": Imu, "gnss": NavSatFix},
}


def warnings(program):
    return re.findall(r"\[WARN\].*?\]: (.*)", program.log)


@pytest.mark.parametrize("release", RELEASES)
def test_the_packaged_ego_publishes_every_sensor_and_applies_commands(harness, release):
    unreal.start(harness, release, stall=0.3)
    bridge, ros = harness.bridge(objects=packaged_rig()), harness.ros
    is_ue5 = release == "0.10.0"
    assert ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo).type == (
        LINCOLN if is_ue5 else CAR
    )
    missing = [it for it in warnings(bridge) if "has no blueprint" in it]
    assert len(missing) == 2 * is_ue5
    ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.6))
    ros.watch(f"{EGO}/odometry", Odometry).first(lambda it: it.twist.twist.linear.x > 3)
    for topic, message_type in (
        TOPICS | ({} if is_ue5 else {"dvs_front/events": PointCloud2})
    ).items():
        inbox = ros.watch(f"{EGO}/{topic}", message_type, 1)
        assert inbox.first().header.frame_id == f"ego_vehicle/{topic.partition('/')[0]}"
        inbox.close()
    assert bridge.stop() == 0
    assert unreal.names(harness) == []


@pytest.mark.parametrize("node", ["morai", "autoware"])
def test_the_other_interfaces_rigs_start_on_0_10_0(harness, node):
    unreal.start(harness, "0.10.0")
    harness.bridge(module=f"carla_bridge.adapters.{node}", config=f"{node}.yaml")
    assert harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo).type == LINCOLN


def test_the_official_spawners_rig_starts_on_0_10_0(harness):
    unreal.start(harness, "0.10.0")
    harness.bridge(module="carla_bridge.tools.official_names.bridge")
    rig = ROOT / "official_names/carla_spawn_objects/share/config/objects.json"
    spawner = harness.start(
        "carla_bridge.tools.official_names.spawn_objects", objects_definition_file=rig
    )
    spawner.wait_for_log("All objects spawned")
    assert ["dvs_front" in it for it in warnings(spawner)] == [True]
    assert harness.actor("ego_vehicle").type_id == LINCOLN


@pytest.mark.parametrize(
    ("objects", "parameters"),
    [
        ([ego()], {}),
        ([ego(sensor("camera.dvs", "dvs")) | {"optional": True}], {}),
        (packaged_rig(), {"vehicle_filter": CAR}),
    ],
    ids=["vehicle", "sensor", "vehicle_filter"],
)
def test_what_a_user_has_asked_for_stays_required(harness, objects, parameters):
    unreal.start(harness, "0.10.0")
    bridge = harness.bridge(objects=objects, wait=False, **parameters)
    assert bridge.wait() == 1
    assert re.search("error: .* this server has no blueprint", bridge.log)
    assert unreal.names(harness) == []


def test_spawn_entity_takes_the_packaged_rig_on_0_10_0(harness):
    unreal.start(harness, "0.10.0")
    harness.bridge()
    assert Client(harness).spawn("robot", "objects.json").entity_name == "robot"
    assert harness.ros.watch("/carla/robot/imu", Imu).first().header.frame_id == "robot/imu"


def test_a_substitute_is_of_the_same_family_and_a_car_if_there_is_one():
    offered = ["vehicle.ambulance.ford", "vehicle.lincoln.mkz_2020", "walker.pedestrian.0015"]
    wanted = ("vehicle.tesla.model3", "walker.pedestrian.0001", "static.prop.box", "sensor.a")
    assert [substitute_for(it, offered) for it in wanted] == [*offered[1:], "", ""]
    assert substitute_for(CAR, offered[:1]) == offered[0]
