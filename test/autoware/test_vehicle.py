"""Tests of Autoware's commands and the vehicle's reports."""

import math

import carla
import numpy as np
import pytest
from autoware.lock_step_car import COMMANDS, MODULE, REPORTS, STEP, LockStepCar, control
from autoware_adapi_v1_msgs.msg import OperationModeState
from autoware_control_msgs.msg import Control
from autoware_vehicle_msgs import msg
from autoware_vehicle_msgs.msg import ControlModeReport, GearCommand
from autoware_vehicle_msgs.srv import ControlModeCommand
from nav_msgs.msg import Odometry
from simulation_interfaces.srv import ResetSimulation

from carla_bridge.adapters.autoware.actuators import Actuators, ControlCommand, virtual_angle
from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.common.control.car import CarModel, CarState
from support.maps import straight_road
from support.rigs import CAR, at, car
from support.ros import LATCHED


def settled_accelerations(speeds):
    """Return the accelerations of the last half second."""
    return np.diff(speeds[-11:]) / STEP


@pytest.mark.parametrize(
    ("type_id", "slope"), [(CAR, 0), (CAR, 8), ("vehicle.mercedes.sprinter", -6)]
)
def test_the_ego_follows_accelerations_in_both_gears_and_stops_at_exactly_zero(
    harness, type_id, slope
):
    harness.simulator(opendrive=straight_road(slope=slope))
    car = LockStepCar(harness, at(y=-5, z=0.1, pitch=-slope), type_id, command_includes_slope=False)
    for gear, sign in ((GearCommand.DRIVE, 1), (GearCommand.REVERSE, -1)):
        car.shift(gear)
        for acceleration, seconds in ((1.2, 3.5), (0.0, 2.5), (-0.6, 3)):
            reached = sign * settled_accelerations(car.drive(seconds, acceleration))
            assert reached == pytest.approx(acceleration, abs=0.05), (gear, acceleration)
        stopping = car.drive(4, -1.5)
        assert min(sign * speed for speed in stopping) == 0
        assert stopping[-20:] == [0] * 20
        report = car.velocities[-1]
        assert (report.lateral_velocity, report.heading_rate) == (0, 0)


@pytest.mark.parametrize("degrees", [4, -4], ids=["uphill", "downhill"])
@pytest.mark.parametrize("config", ["autoware.yaml", "autoware_core.yaml"])
def test_each_shipped_config_suits_its_controller_on_a_slope(harness, config, degrees):
    """Universe's controller adds gravity to its commands, and Core's does not. 4 degrees are 7%."""
    harness.simulator(opendrive=straight_road(slope=degrees))
    car = LockStepCar(harness, at(y=-5, z=0.1, pitch=-degrees), config=config, sensor_kit="none")
    gravity = 9.81 * math.sin(math.radians(degrees)) if config == "autoware.yaml" else 0.0
    for gear, sign in ((GearCommand.DRIVE, 1), (GearCommand.REVERSE, -1)):
        car.shift(gear)
        for acceleration, seconds in ((0.5, 4), (-0.4, 3)):
            speeds = car.drive(seconds, acceleration + sign * gravity)
            assert sign * settled_accelerations(speeds) == pytest.approx(acceleration, abs=0.05)
        assert car.drive(4, -0.4 + sign * gravity)[-10:] == [0] * 10


def test_cores_operation_mode_says_whether_its_commands_reach_the_vehicle(harness):
    harness.bridge(module=MODULE, config="autoware_core.yaml", sensor_kit="none")
    modes = harness.ros.watch("/system/operation_mode/state", OperationModeState, LATCHED)
    first = modes.first()
    assert (first.mode, first.is_autoware_control_enabled) == (first.AUTONOMOUS, True)
    harness.ros.call(
        "/control/control_mode_request", ControlModeCommand, mode=ControlModeCommand.Request.MANUAL
    )
    assert not modes.first(start=1).is_autoware_control_enabled


@pytest.mark.any_server
def test_the_ego_turns_left_about_the_rear_axle_by_the_tyre_angle(harness):
    harness.simulator(opendrive=straight_road(lane_width=40))
    car = LockStepCar(harness, at(y=-20, z=0.05), wheel_base=2.875)
    wheels = [it.position for it in harness.actor("ego_vehicle").get_physics_control().wheels]
    base = wheels[0].distance(wheels[2]) / 100 or 2.875
    car.drive(2, 1.0, 0.25)
    car.drive(4, 0.0, 0.25)
    report = car.velocities[-1]
    assert report.header.frame_id == "base_link"
    assert car.latest(car.angles).steering_tire_angle == pytest.approx(0.25, abs=0.005)
    curvature = report.heading_rate / report.longitudinal_velocity
    assert curvature == pytest.approx(math.tan(0.25) / base, rel=0.05)
    assert abs(report.lateral_velocity) < 0.03  # The car's middle goes sideways at 0.25 m/s.


def test_the_angle_is_reached_under_a_steering_curve(harness):
    car = LockStepCar(harness)
    ego = harness.actor("ego_vehicle")
    physics = ego.get_physics_control()
    physics.steering_curve = [carla.Vector2D(0, 0.4), carla.Vector2D(100, 0.4)]
    ego.apply_physics_control(physics)
    car.drive(2, 0.0, -0.3)
    wheel = ego.get_wheel_steer_angle(carla.VehicleWheelLocation.FL_Wheel)
    assert math.radians(wheel) == pytest.approx(0.3, abs=0.003)
    assert car.latest(car.angles).steering_tire_angle == pytest.approx(-0.3, abs=0.003)


def test_without_wheel_angles_the_steering_angle_is_estimated_from_the_yaw_rate():
    """CARLA 0.10 reports a lock of 70 degrees and reaches 22."""
    actuators, speed, asked = Actuators(CarModel()), 4.0, 0.0
    for frame in range(200):
        reached = asked * 22 / 70
        state = CarState(
            frame * STEP, speed, yaw_rate=speed * math.tan(reached) / actuators.car.wheelbase
        )
        actuators.observe(asked, 0.0, state, STEP)
        asked = actuators.act(ControlCommand(0, 0.2), Gear.DRIVE, state).steering_angle
    assert (reached, actuators.angle) == pytest.approx((0.2, 0.2), abs=0.002)


def test_the_virtual_wheel_turns_about_the_same_point_as_the_two():
    inner, outer = (math.atan(2.8 / (6 + side * 0.8)) for side in (-1, 1))
    assert virtual_angle(-inner, -outer) == pytest.approx(-math.atan(2.8 / 6))


def test_park_and_neutral_do_not_drive_and_a_wrong_gear_stops_the_car_first(harness):
    car = LockStepCar(harness)
    for gear in (GearCommand.PARK, GearCommand.NEUTRAL, GearCommand.NONE):
        car.shift(gear)
        assert car.drive(0.5, 2.0) == [0] * 10
    car.shift(GearCommand.LOW)
    assert car.drive(3, 2.0)[-1] > 5
    car.shift(GearCommand.REVERSE_2)
    assert car.drive(4, 1.0)[-1] < -1


def test_lamps_modes_and_bad_commands(harness):
    car, ros = LockStepCar(harness), harness.ros
    ego, lamps = harness.actor("ego_vehicle"), carla.VehicleLightState
    turns = ros.watch(f"{REPORTS}/turn_indicators_status", msg.TurnIndicatorsReport)
    hazards = ros.watch(f"{REPORTS}/hazard_lights_status", msg.HazardLightsReport)
    modes = ros.watch(f"{REPORTS}/control_mode", ControlModeReport)
    assert (turns.first().report, hazards.first().report, modes.first().mode) == (1, 1, 1)
    ros.publish(f"{COMMANDS}/turn_indicators_cmd", msg.TurnIndicatorsCommand(command=2))
    car.until(lambda: turns[-1].report == 2 and ego.get_light_state() == lamps.LeftBlinker)
    ros.publish(f"{COMMANDS}/hazard_lights_cmd", msg.HazardLightsCommand(command=2))
    both = lamps.LeftBlinker | lamps.RightBlinker
    car.until(lambda: hazards[-1].report == 2 and ego.get_light_state() == both)

    for topic, message, cause in (
        ("control_cmd", control(math.nan), "NaN or infinity in acceleration"),
        ("gear_cmd", GearCommand(command=25), "25 is not a gear"),
        ("turn_indicators_cmd", msg.TurnIndicatorsCommand(command=4), "4 is not a command"),
        ("hazard_lights_cmd", msg.HazardLightsCommand(command=3), "3 is not a command"),
    ):
        ros.publish(f"{COMMANDS}/{topic}", message)
        car.bridge.wait_for_log(f"{topic}: refused: {cause}")
    assert not ros.call("/control/control_mode_request", ControlModeCommand, mode=2).success
    assert car.drive(1, 1.0)[-1] > 0.5
    reports = (car.latest(it).report for it in (car.gears, turns, hazards))
    assert (*reports, car.latest(modes).mode) == (GearCommand.DRIVE, 2, 2, 1)

    ros.publish("/vehicle/engage", msg.Engage(engage=False))
    ros.wait(lambda: car.drive(STEP, 1.0) == [0], "a stop")
    assert car.drive(0.5, 1.0) == [0] * 10
    ros.publish("/vehicle/engage", msg.Engage(engage=True))
    ros.wait(lambda: car.drive(STEP, 1.0)[0] > 1, "a start")


@pytest.mark.any_server
def test_the_ego_brakes_when_commands_stop_and_in_manual_mode(harness):
    bridge, ros = harness.bridge(module=MODULE, real_time_factor=3), harness.ros
    reports = ros.watch(f"{REPORTS}/velocity_status", msg.VelocityReport)
    modes = ros.watch(f"{REPORTS}/control_mode", ControlModeReport)
    commands = ros.publisher(f"{COMMANDS}/control_cmd", Control)

    def accelerate_until(condition):
        ros.wait(lambda: commands.publish(control(2.0)) or condition(reports[-1]), "a speed")

    reports.first()
    accelerate_until(lambda it: it.longitudinal_velocity > 3)
    reports.next(lambda it: it.longitudinal_velocity == 0)
    assert "no command for 1 s; braking" in bridge.log
    accelerate_until(lambda it: it.longitudinal_velocity > 3)
    assert ros.call("/control/control_mode_request", ControlModeCommand, mode=4).success
    accelerate_until(lambda it: it.longitudinal_velocity == 0)
    assert modes.fresh().mode == ControlModeReport.MANUAL
    assert ros.call("/control/control_mode_request", ControlModeCommand, mode=1).success
    accelerate_until(lambda it: it.longitudinal_velocity > 1)


def test_a_reset_of_the_time_does_not_disturb_the_pedals(harness):
    car = LockStepCar(harness)
    car.drive(3, 1.0)
    assert harness.ros.call("/reset_simulation", ResetSimulation, scope=1).result.result == 1
    harness.ros.publish(f"{COMMANDS}/control_cmd", control(1.0))
    car.velocities.first(lambda it: it.header.stamp.sec == 0, start=len(car.velocities) - 1)
    assert settled_accelerations(car.drive(0.6, 1.0)) == pytest.approx(1.0, abs=0.05)


def test_the_node_does_not_start_a_waiting_world_before_autowares_first_command(harness):
    harness.simulator("--wait-at=0,5")
    harness.bridge(module=MODULE, objects=[car("ego_vehicle", at(y=-5, z=0.3))])
    odometry = harness.ros.watch("/carla/ego_vehicle/odometry", Odometry)
    assert odometry.take(10)[-1].pose.pose.position.z == pytest.approx(0.3)
    harness.ros.publish(f"{COMMANDS}/control_cmd", control(-1))
    odometry.next(lambda each: each.pose.pose.position.z < 0.1)
