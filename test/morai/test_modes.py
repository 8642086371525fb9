"""Tests of MORAI's interface with non-default parameters, and across episodes."""

import pytest
from morai.client import DRIVE, GEAR, MODE, PAUSE, REVERSE, MoraiClient
from morai_ros2_msgs import msg, srv

from support.rigs import at, ego


def test_a_georeference_can_be_given_and_a_shift_does_not_undo_the_watchdog(harness):
    client = MoraiClient(
        harness,
        [ego()],
        georeference="+proj=utm +zone=52 +datum=WGS84",
        map_offset="500000,5,30",
        control_timeout=0.2,
        save_folder="none",
    )
    gps, collisions = (
        client.watch("/gps", msg.GPSMessage),
        client.watch("/collision_data", msg.CollisionData),
    )
    client.reset(0, -5)
    # Without a receiver, the fix is the rear axle's: on the zone's meridian and the equator.
    fix = gps()
    assert (fix.latitude, fix.longitude) == pytest.approx((0, 129), abs=1e-7)
    assert fix.altitude == pytest.approx(30 + client.status.position.z)
    assert (fix.east_offset, fix.north_offset) == (500_000, 5)
    assert (collisions().global_offset_x, collisions().global_offset_z) == (500_000, 30)
    assert client.ros.call("/map_spec", srv.MapSpec).response.utm_num == 52

    client.send("/save_sensor_data", msg.SaveSensorData())
    client.wait_for_refusal("switched off; set the parameter save_folder")

    client.drive(accel=1.0)
    client.until(lambda status: status.brake == 1, limit=1)
    client.event(GEAR, gear=REVERSE)
    assert (client.step().accel, client.status.brake) == (0, 1)


def test_without_an_ego_lists_are_published_and_requests_fail_until_there_is_one(harness):
    bridge = harness.bridge(module="carla_bridge.adapters.morai", synchronous_mode=False)
    assert harness.ros.watch("/object_status", msg.ObjectStatusList).first().npc_list == []
    assert (
        harness.ros.watch("/traffic_light_status", msg.GetTrafficLightStatus)
        .first()
        .traffic_light_index
        == ""
    )

    def event(**fields):
        return harness.ros.call(
            "/event_cmd", srv.EventCmd, request=msg.EventInfo(**fields)
        ).response

    assert event(option=GEAR, gear=REVERSE).option == 0
    bridge.wait_for_log("there is no ego yet")
    assert not event(option=PAUSE, set_pause=True).set_pause
    bridge.wait_for_log("set_pause needs synchronous mode")
    hero = harness.spawn("vehicle.audi.tt", role_name="hero")
    assert (
        harness.ros.watch("/ego_vehicle_status", msg.EgoVehicleStatus).first().unique_id == hero.id
    )
    assert event(option=GEAR, gear=REVERSE).gear == REVERSE


def test_a_client_without_telemetry_leaves_the_tyre_fields_at_zero(harness):
    (harness.folder / "older_client.py").write_text(
        "import carla\ndel carla.Vehicle.get_telemetry_data\n"
        "from carla_bridge.adapters.morai.node import main\nmain()"
    )
    client = MoraiClient(harness, [ego()], module="older_client")
    client.reset(0, 5, kmh=36)
    client.drive(front_steer=0.1)
    status = client.until(lambda status: status.angular_velocity.z < -5)
    assert (status.tire_lateral_force_fl, status.side_slip_angle_rr) == (0, 0)
    assert client.bridge.log.count("has no telemetry") == 1


def test_a_new_episode_brings_a_new_ego_in_drive(harness):
    client = MoraiClient(harness, [ego()])
    client.watch("/collision_data", msg.CollisionData)
    client.event(GEAR | PAUSE, gear=REVERSE, set_pause=False)
    harness.new_episode()
    client.bridge.wait_for_log("Bridging", count=2)
    client.statuses.next(lambda status: status.unique_id != client.status.unique_id)
    assert client.event().gear == DRIVE
    assert "failed" not in client.bridge.log


@pytest.mark.isolated
def test_the_built_in_driver_takes_over_and_hands_back(harness):
    harness.simulator(opendrive="")
    client = MoraiClient(
        harness, [ego(place=at(x=20, y=98.25, z=0.05))], timeout=5
    )  # In case it hangs.
    assert client.event(MODE, ctrl_mode=6).ctrl_mode == 6
    client.drive(brake=1.0)
    client.wait_for_refusal("built_in mode")
    client.until(lambda status: status.velocity.x > 3)
    assert client.event(MODE, ctrl_mode=3).ctrl_mode == 3
    client.drive(brake=1.0)
    client.until(lambda status: abs(status.velocity.x) < 0.01, limit=2)
