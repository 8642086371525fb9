"""Tests a dropped connection or a killed gateway while the server's episode continues."""

import json
import signal
from contextlib import closing

import pytest
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleStatus,
    CarlaStatus,
    CarlaWorldInfo,
)
from carla_msgs.srv import DestroyObject, SpawnObject
from derived_object_msgs.msg import ObjectArray
from diagnostic_msgs.msg import KeyValue
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from sim_services.client import CONE, PAUSED, Client, pose, spawn_fields
from simulation_interfaces import msg, srv

from support import unreal
from support.maps import straight_road
from support.programs import has_ended
from support.rigs import CAR, EGO, at, car, ego, sensor
from support.ros import nanoseconds
from support.tampering import Tamperer
from support.waiting import wait_until

RIG = [ego(sensor("other.imu", "imu"))]
ROBOT = json.dumps({"objects": [car("robot", None, sensor("other.imu", "imu", frame_id="gyro"))]})


def endpoints(harness):
    node, name = harness.ros.node, ("carla_ros_bridge", "/")
    published = node.get_publisher_names_and_types_by_node(*name)
    return {topic for topic, _ in published + node.get_subscriber_names_and_types_by_node(*name)}


@pytest.mark.parametrize("fault", ["connection", "standby", "worker"])
def test_everything_that_was_spawned_comes_back_as_it_was(harness, fault):
    unreal.start(harness)
    with closing(Tamperer(harness.port, None)) as proxy:
        rig = [*RIG, car("deleted", at(-50, 5, 0.05))]
        bridge, client, ros = (
            harness.bridge(objects=rig, port=proxy.port),
            Client(harness),
            harness.ros,
        )

        def spawn(type_id, name, **fields):
            return ros.call("/carla/spawn_object", SpawnObject, type=type_id, id=name, **fields).id

        assert client.spawn("robot", text=ROBOT, entity_namespace="/fleet").result.result == 1
        client.do("SetEntityInfo", entity="robot", info=msg.EntityInfo(description="mine"))
        client.do("DeleteEntity", entity="deleted")
        first, second = (spawn(CONE, "cone", transform=pose(x)) for x in (80, 90))
        assert ros.call("/carla/destroy_object", DestroyObject, id=first).success
        odometry = spawn("sensor.pseudo.odom", "odom", attach_to=second)
        frame_id = [KeyValue(key="frame_id", value="loose")]
        spawn("sensor.other.imu", "imu", attach_to=second, attributes=frame_id)
        for topic in (f"/carla/cone_{second}/imu", f"/carla/cone_{second}/odom"):
            ros.wait(lambda topic=topic: topic in endpoints(harness), topic)
        before = endpoints(harness), unreal.names(harness), client.names()

        if fault == "connection":
            proxy.drop_calls()
        else:
            bridge.gateway()[fault == "worker"].kill()
        bridge.wait_for_log("Bridging", count=2)

        assert ros.watch("/fleet/robot/imu", Imu).first().header.frame_id == "gyro"
        assert ros.watch(f"/carla/cone_{second}/imu", Imu).first().header.frame_id == "loose"
        ros.wait(lambda: endpoints(harness) == before[0], "the same topics as before")
        assert (unreal.names(harness), client.names()) == before[1:]
        ros.publish("/fleet/robot/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0))
        ros.watch("/fleet/robot/odometry", Odometry).first(lambda it: it.pose.pose.position.x > 51)
        assert client.do("GetEntityInfo", entity="robot").info.description == "mine"
        assert ros.call("/carla/destroy_object", DestroyObject, id=odometry).success
        ros.wait(lambda: not ros.is_published(f"/carla/cone_{second}/odom"), "its topic to go")
        client.do("DeleteEntity", entity="robot")
        assert (bridge.log.count("Lost the server"), bridge.stop()) == (1, 0)
    assert unreal.names(harness) == []


def test_while_paused_the_states_and_the_latched_topics_come_back_after_one_frame(harness):
    bridge, client = harness.bridge(objects=RIG), Client(harness)
    client.set(PAUSED)
    client.put("ego_vehicle", pose=pose(40, -5))
    client.step(5)
    before = nanoseconds(client.of("ego_vehicle").header.stamp)
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Bridging", count=2)
    state = client.of("ego_vehicle")
    assert (state.pose.position.x, client.state) == (pytest.approx(40, abs=0.01), PAUSED)
    assert nanoseconds(state.header.stamp) - before == pytest.approx(50_000_000, abs=10)
    assert harness.ros.latched("/carla/world_info", CarlaWorldInfo).map_name == "Road"
    assert harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo).type == CAR


def test_without_the_gateway_a_spawn_that_times_out_is_not_left_behind(harness):
    harness.simulator("spawn_actor", module="support.slow_server")
    bridge = harness.bridge(gateway=False, load_timeout=5)
    request = {"type": CAR, "id": "hero", "random_pose": True}
    assert harness.ros.call("/carla/spawn_object", SpawnObject, **request).id == -1
    (harness.folder / "go").touch()
    bridge.wait_for_log("a call has timed out")
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.watch("/carla/status", CarlaStatus).take(3)
    assert (unreal.names(harness), harness.server.log.count("stalling")) == ([], 1)


def test_a_signal_after_an_interrupted_spawn_still_removes_its_actor(harness):
    harness.simulator("spawn_actor", module="support.slow_server")
    bridge = harness.bridge(objects=RIG, wait=False)
    harness.server.wait_for_log("stalling")
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Lost the server")
    bridge.process.send_signal(signal.SIGTERM)
    (harness.folder / "go").touch()
    assert (bridge.wait(), unreal.names(harness)) == (0, [])


def test_sigterm_to_all_of_its_processes_ends_a_bridge_whose_call_holds_the_interpreter(harness):
    harness.simulator("get_actor_bounding_box", module="support.slow_server")
    bridge = harness.bridge(objects=RIG)
    harness.ros.watch("/carla/objects", ObjectArray)
    harness.ros.wait(lambda: "stalling" in harness.server.log, "the call")
    processes = bridge.gateway()
    for each in (*processes, bridge.process):
        each.send_signal(signal.SIGTERM)
    (harness.folder / "go").touch()
    wait_until(lambda: bridge.process.poll() is not None, "the bridge to end")
    wait_until(lambda: all(map(has_ended, processes)), "the gateway to end with it")


def test_a_request_whose_spawn_is_interrupted_fails_and_leaves_nothing(harness):
    unreal.start(harness, stall=3)
    bridge, client = harness.bridge(timeout=0.5), Client(harness)
    client.set(PAUSED)
    spawner = harness.ros.node.create_client(srv.SpawnEntity, "/spawn_entity")
    harness.ros.wait(spawner.service_is_ready, "the service")
    request_type = srv.SpawnEntity.Request
    answer = spawner.call_async(request_type(**spawn_fields(request_type, "hero", text=ROBOT)))
    bridge.wait_for_log("busy with a spawn")
    bridge.gateway()[1].kill()
    harness.ros.wait(answer.done, "the answer")
    assert answer.result().result.result == 4
    bridge.wait_for_log("Bridging", count=2)
    client.step(2)
    assert client.names() == set()
    assert client.spawn("hero", text=ROBOT).entity_name == "hero", "the name and pose are free"
    assert bridge.stop() == 0
    assert unreal.names(harness) == []


def test_the_spawn_files_interrupted_spawn_is_finished_and_is_ours(harness):
    unreal.start(harness, stall=3)
    bridge = harness.bridge(objects=RIG, timeout=0.5, wait=False)
    bridge.wait_for_log("busy with a spawn")
    bridge.gateway()[1].kill()
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    assert unreal.names(harness) == ["ego_vehicle", "imu"]
    assert bridge.stop() == 0
    assert unreal.names(harness) == []


@pytest.mark.parametrize("killed", [0, 1], ids=["standby", "worker"])
def test_a_gateway_that_is_killed_in_a_call_that_holds_the_interpreter_is_replaced(harness, killed):
    harness.simulator("get_actor_bounding_box", module="support.slow_server")
    bridge = harness.bridge(objects=RIG)
    objects = harness.ros.watch("/carla/objects", ObjectArray)
    harness.ros.wait(lambda: "stalling" in harness.server.log, "the call")
    processes = bridge.gateway()
    processes[killed].kill()
    bridge.wait_for_log("the gateway has ended")
    (harness.folder / "go").touch()
    objects.first(lambda message: message.objects)
    wait_until(lambda: all(map(has_ended, processes)), "the old gateway to end")


def test_a_signal_right_after_the_gateways_death_still_removes_the_actors(harness):
    bridge = harness.bridge(objects=RIG)
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    for each in bridge.gateway():
        each.kill()
    assert bridge.stop(signal.SIGTERM) == 0
    assert not harness.world.get_settings().synchronous_mode
    assert unreal.names(harness) == []


def test_a_dropped_connection_keeps_the_map_that_another_client_has_loaded(harness):
    harness.simulator()
    with closing(Tamperer(harness.port, None)) as proxy:
        bridge = harness.bridge(town="smalltown", port=proxy.port)
        harness.new_episode(straight_road(length=300))
        bridge.wait_for_log("Bridging OpenDriveMap")
        proxy.drop_calls()
        bridge.wait_for_log("Bridging", count=3)
        assert harness.ros.latched("/carla/world_info", CarlaWorldInfo).map_name == "OpenDriveMap"
        assert bridge.log.count("Bridging Smalltown") == 1


def test_without_the_gateway_a_stall_is_waited_for_and_a_restart_is_followed(harness):
    unreal.start(harness, stall=1.6)
    bridge = harness.bridge(objects=RIG, gateway=False, timeout=0.7, load_timeout=20)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    statuses.take(5)
    assert (bridge.children(), "Lost" in bridge.log) == ([], False)
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Waiting for a CARLA server")
    unreal.start(harness, port=harness.port)
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.next(lambda status: status.control.throttle == 0.5)
    assert harness.actor("ego_vehicle").type_id == CAR
    assert bridge.stop() == 0


def test_the_old_client_and_its_gateway_end_before_the_next_connection(harness):
    bridge = harness.bridge(objects=[ego()], real_time_factor=0)
    # Only a subscription that has a publisher was remembered, and with it the old tree.
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0))
    harness.ros.watch(f"{EGO}/odometry", Odometry).first(lambda it: it.twist.twist.linear.x > 1)
    standby, _ = bridge.gateway()
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Waiting for a CARLA server")
    wait_until(lambda: has_ended(standby), "the old gateway to end")
