"""Tests of the ego's status and commands, on a level road along +x with lanes 10 m wide."""

import math
import struct

import carla
import numpy as np
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl
from geometry_msgs.msg import Vector3
from morai.client import (
    DRIVE,
    GEAR,
    LAMPS,
    MODE,
    NEUTRAL,
    PARK,
    PAUSE,
    REVERSE,
    STEP,
    MoraiClient,
    setting,
)
from morai_ros2_msgs import msg, srv

from carla_bridge.translation.aliases import raw_message_type
from support.geometry import in_ros_axes, rotation_matrix, xyz
from support.rigs import EGO, at, car, ego

WHEELS = ("fl", "fr", "rl", "rr")
LIGHTS = carla.VehicleLightState


@pytest.fixture(scope="module")
def shared_client(shared_harness):
    cars = [ego(), car("hero", at(x=-100, y=5, z=0.05)), car("parked", at(x=-200, y=5, z=0.05))]
    return MoraiClient(shared_harness, cars, real_time_factor=10)


@pytest.fixture
def client(shared_client):
    shared_client.reset(0, -5)
    return shared_client


def hubs(vehicle):
    wheels = vehicle.get_physics_control().wheels
    return np.array([xyz(wheel.position) * (1, -1, 1) / 100 for wheel in wheels])


def test_the_ego_starts_in_external_control_and_in_drive(shared_client):
    state = shared_client.event()
    assert (state.ctrl_mode, state.gear, state.option) == (3, DRIVE, 0)
    assert state.header.stamp == shared_client.status.header.stamp


@pytest.mark.parametrize("yaw", [0, 60, 179, -120])
def test_status_is_the_rear_axle_with_its_heading_and_its_own_velocity(client, yaw):
    status, vehicle = client.reset(20, -4, yaw=yaw, kmh=36), client.actor()
    assert status.unique_id == vehicle.id
    assert xyz(status.position) == pytest.approx(hubs(vehicle)[2:].mean(axis=0), abs=0.01)
    assert status.heading == pytest.approx(yaw, abs=0.1)
    assert xyz(status.velocity) == pytest.approx((10, 0, 0), abs=0.3)
    moved = xyz(client.step().position) - xyz(status.position)
    assert moved == pytest.approx(rotation_matrix(yaw=yaw) @ (10 * STEP, 0, 0), abs=0.02)


@pytest.mark.parametrize(("yaw", "left", "right"), [(0, 7, 3), (180, 3, 7)])
def test_lane_distances_are_to_the_egos_left_and_right(client, yaw, left, right):
    status = client.reset(0, -7, yaw=yaw)
    assert status.distance_left_lane_boundary == pytest.approx(left, abs=0.01)
    assert status.distance_right_lane_boundary == pytest.approx(right, abs=0.01)
    assert status.cross_track_error == pytest.approx(left - right, abs=0.02)


@pytest.mark.parametrize(("topic", "kind"), [("/ctrl_cmd", 0), ("/ctrl_cmd_0", 1)])
def test_pedals_are_clamped_and_acceleration_is_along_the_ego(client, topic, kind):
    client.reset(0, -5, yaw=180)
    client.drive(topic, longl_cmd_type=kind, accel=7.0, brake=-1.0)
    before = client.until(lambda status: status.velocity.x > 2)
    after = client.step()
    assert (after.accel, after.brake) == (1, 0)
    assert after.acceleration.x == pytest.approx(
        (after.velocity.x - before.velocity.x) / STEP, 0.01
    )
    client.drive(topic, longl_cmd_type=kind, brake=0.5)
    assert client.until(lambda status: abs(status.velocity.x) < 0.01, limit=2).brake == 0.5


def test_positive_steer_turns_right_and_the_tyres_push_that_way(client):
    client.reset(0, 6, kmh=18)
    client.drive(longl_cmd_type=2, velocity=18.0, front_steer=0.1)
    before, status = client.step(25), client.step()
    physics = client.actor().get_physics_control()
    assert status.front_steer_angle == pytest.approx(0.1 * 35, 0.05)
    assert status.angular_velocity.z == pytest.approx(
        (status.heading - before.heading) / STEP, 0.03
    )
    assert status.angular_velocity.z < -5
    inwards = status.velocity.x * math.radians(status.angular_velocity.z)
    assert status.acceleration.y == pytest.approx(inwards, 0.1)
    forces = [getattr(status, f"tire_lateral_force_{wheel}") for wheel in WHEELS]
    slips = [getattr(status, f"side_slip_angle_{wheel}") for wheel in WHEELS]
    assert sum(forces) == pytest.approx(physics.mass * inwards, 0.15)
    assert min(slips) > 0, "the wheels slide outwards, which is to the left"
    assert np.mean(slips[2:]) == pytest.approx(
        math.degrees(math.atan2(status.velocity.y, status.velocity.x)), abs=0.05
    )
    assert (status.rear_steer_angle, status.tire_cornering_stiffness_fl) == (0, 0)


@pytest.mark.parametrize(("gear", "speed"), [(DRIVE, 5), (REVERSE, -5)])
def test_velocity_is_in_kilometres_per_hour_in_the_direction_of_the_gear(client, gear, speed):
    assert client.event(GEAR, gear=gear).gear == gear
    client.drive(longl_cmd_type=2, velocity=18.0, brake=1.0)
    client.until(lambda status: abs(status.velocity.x - speed) < 0.2)
    assert client.step(40).velocity.x == pytest.approx(speed, abs=0.2)


@pytest.mark.parametrize("acceleration", [1.5, 0.0, -2.0])
def test_acceleration_is_in_metres_per_second_squared(client, acceleration):
    client.reset(0, -5, kmh=36)
    client.drive(longl_cmd_type=3, acceleration=acceleration)
    before, after = client.step(20), client.step(20)
    assert after.velocity.x - before.velocity.x == pytest.approx(acceleration, abs=0.2)


def test_neutral_rolls_park_holds_and_a_shift_keeps_the_command(client):
    client.reset(0, -5, kmh=7.2, gear=NEUTRAL)
    client.drive(accel=1.0)
    assert 1.5 < client.step(10).velocity.x <= 2
    client.event(GEAR, gear=PARK)
    client.until(lambda status: abs(status.velocity.x) < 0.01, limit=2)
    assert client.step(5).velocity.x == pytest.approx(0, abs=0.01)
    client.event(GEAR, gear=REVERSE)
    client.until(lambda status: status.velocity.x < -1, limit=2)


def test_a_bad_command_leaves_the_last_in_force(client):
    client.drive(accel=0.25)
    client.drive(accel=1.0, longl_cmd_type=4)
    client.drive(accel=1.0, front_steer=math.nan)
    client.drive(accel=1.0, velocity=math.inf)
    client.wait_for_refusal("longl_cmd_type is 4")
    assert client.step(2).accel == 0.25


def test_a_manual_mode_applies_manual_commands_and_not_the_stacks(client):
    client.drive(accel=0.75)
    assert client.event(MODE, ctrl_mode=2).ctrl_mode == 2
    client.drive("/ctrl_cmd_0", accel=1.0)
    client.wait_for_refusal("gamepad mode")
    assert client.step(2).accel == 0
    client.send(f"{EGO}/vehicle_control_cmd_manual", CarlaEgoVehicleControl(throttle=0.5))
    assert client.step(2).accel == 0.5
    client.send("/multi_ego_setting", setting(0, -5, mode=16))
    assert (client.event().ctrl_mode, client.step(2).accel) == (3, 0)


def test_event_cmd_applies_only_the_fields_in_its_mask(client):
    everything = {"ctrl_mode": 1, "gear": PARK, "lamps": msg.Lamps(turn_signal=2)}
    state = client.event(LAMPS, **everything)
    assert (state.ctrl_mode, state.gear, state.lamps.turn_signal) == (3, DRIVE, 2)
    assert state.set_pause
    state = client.event(GEAR | LAMPS, ctrl_mode=99, gear=-1)
    assert (state.option, state.gear, state.lamps.turn_signal) == (GEAR | LAMPS, DRIVE, 0)


@pytest.mark.parametrize(
    ("option", "fields", "reason"),
    [
        (MODE | GEAR, {"ctrl_mode": 1, "gear": 5}, "gear is 5"),
        (MODE | GEAR, {"ctrl_mode": 16, "gear": PARK}, "ctrl_mode is 16"),
        (GEAR | LAMPS, {"gear": PARK, "lamps": msg.Lamps(turn_signal=3)}, "turn_signal is 3"),
        (16 | GEAR, {"gear": PARK}, "option is 26"),
    ],
)
def test_a_bad_event_changes_nothing(client, option, fields, reason):
    state = client.event(option | PAUSE, set_pause=False, **fields)
    assert (state.option, state.ctrl_mode, state.gear, state.set_pause) == (0, 3, DRIVE, True)
    client.wait_for_refusal(reason)


def test_pause_stops_the_clock_and_resuming_starts_it(client):
    assert client.event().header.stamp == client.event().header.stamp == client.status.header.stamp
    assert not client.event(PAUSE, set_pause=False).set_pause
    client.statuses.take(3)
    client.pause()


@pytest.mark.parametrize(
    ("turn", "emergency", "lit"),
    [
        (1, 0, LIGHTS.LeftBlinker),
        (2, 0, LIGHTS.RightBlinker),
        (1, 1, LIGHTS.LeftBlinker | LIGHTS.RightBlinker),
        (0, 0, 0),
    ],
)
def test_lamps_set_the_indicators_and_no_other_light(client, turn, emergency, lit):
    vehicle = client.actor()
    vehicle.set_light_state(LIGHTS.LowBeam)
    assert vehicle.get_light_state() == LIGHTS.LowBeam
    client.send("/lamps", msg.Lamps(turn_signal=turn, emergency_signal=emergency))
    client.step()
    assert int(vehicle.get_light_state()) == LIGHTS.LowBeam | lit


def test_in_ghost_mode_the_ego_stays_at_its_pose_until_the_next_command(client):
    ghost = msg.GhostCmd(
        position=Vector3(x=30.0, y=4.0, z=2.0),
        rotation=Vector3(x=10.0, y=-20.0, z=150.0),
        velocity=36.0,
        steer_angle=7.0,
    )
    client.send("/ghost_ctrl_cmd", ghost)
    client.send("/ghost_ctrl_cmd", msg.GhostCmd(velocity=math.nan))
    client.wait_for_refusal("NaN or infinity in a velocity")
    status = client.step(10)
    assert xyz(status.position) == pytest.approx((30, 4, 2), abs=1e-3)
    assert (status.velocity.x, status.front_steer_angle) == (10, 7)
    assert status.heading == pytest.approx(150, abs=1e-3)
    rotation, _ = in_ros_axes(client.actor().get_transform())
    assert rotation == pytest.approx(rotation_matrix(10, -20, 150), abs=1e-4)
    ghost.position.z, ghost.rotation = 0.4, Vector3()
    client.send("/ghost_ctrl_cmd", ghost)
    client.drive()
    assert client.step(10).position.x == pytest.approx(35, abs=0.3)


def test_other_egos_are_set_by_id_and_driven_by_number(client):
    hero = client.actor("hero")
    client.send("/multi_ego_setting", setting(-50, 5, yaw=180, gear=REVERSE, ego_id=hero.id))
    client.step()
    assert hubs(client.actor("hero"))[2:, :2].mean(axis=0) == pytest.approx((-50, 5), abs=0.01)
    client.drive("/ctrl_cmd_1", accel=0.5)
    assert client.step(10).accel == 0
    assert client.actor("hero").get_velocity().x > 0.1, "backwards, facing west"
    client.drive("/ctrl_cmd_1", brake=1.0)


@pytest.mark.parametrize(
    "bad",
    [
        {"velocity": []},
        {"number_of_ego_vehicle": 2},
        {"ego_index": [9999]},
        {"ctrl_mode": [3]},
        {"global_yaw": [math.inf]},
        {"global_position_z": [1e30]},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_setting_changes_nothing(client, bad):
    client.send("/multi_ego_setting", setting(40, 5, gear=PARK, **bad))
    client.wait_for_refusal(
        "velocity has 0 elements, but ego_index has 1" if "velocity" in bad else ""
    )
    assert client.step().position.x == pytest.approx(0, abs=0.01)
    assert client.event().gear == DRIVE


@pytest.mark.parametrize("name", ["ego_vehicle", "parked"])
def test_vehicle_spec_adds_up_to_the_vehicle(client, name):
    vehicle = client.actor(name)
    index = msg.VehicleSpecIndex(unique_id=vehicle.id if name == "parked" else 0)
    spec = client.call("/vehicle_spec", srv.VehicleSpec, index)
    box, wheels = vehicle.bounding_box, hubs(vehicle)
    corners = [corner.x for corner in box.get_world_vertices(vehicle.get_transform())]
    assert xyz(spec.size) == pytest.approx(2 * xyz(box.extent))
    assert spec.wheel_base == pytest.approx(wheels[0, 0] - wheels[2, 0], abs=1e-3)
    assert spec.overhang == pytest.approx(max(corners) - wheels[0, 0], abs=1e-3)
    assert spec.rear_overhang == pytest.approx(wheels[2, 0] - min(corners), abs=1e-3)
    max_steer = vehicle.get_physics_control().wheels[0].max_steer_angle
    assert spec.max_steering == pytest.approx(max_steer if name == "parked" else 35)


def test_an_unknown_vehicle_has_an_empty_spec(client):
    spec = client.call("/vehicle_spec", srv.VehicleSpec, msg.VehicleSpecIndex(unique_id=9999))
    assert (spec.wheel_base, spec.size.x) == (0, 0)
    client.wait_for_refusal("no vehicle has the id 9999")


def test_an_angle_from_24_r2_reaches_the_wheels_through_the_translator(harness):
    harness.bridge(module="carla_bridge.adapters.morai", objects=[ego()])
    harness.start("carla_bridge.translation")
    statuses = harness.ros.watch("/ego_vehicle_status", msg.EgoVehicleStatus)
    commands = harness.ros.publisher("/ctrl_cmd", raw_message_type("morai_msgs/msg/CtrlCmd"))
    leftwards = struct.pack("<4si4x5d", b"\0\1\0\0", 1, 0, 0, 0.2, 0, 0)

    def has_turned():
        commands.publish(leftwards)
        return statuses.fresh().front_steer_angle

    harness.ros.wait(has_turned, "the wheels to turn")
    assert math.radians(statuses.take(10)[-1].front_steer_angle) == pytest.approx(-0.2, abs=0.002)
