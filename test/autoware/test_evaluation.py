"""Tests that evaluate starts a stack through Autoware's API, and can hold the lights at green."""

import sys

import carla
import pytest
from carla_msgs.msg import CarlaTrafficLightStatus, CarlaTrafficLightStatusList
from evaluation.runs import Run, route_file

from carla_bridge.simulator.maps import town
from carla_bridge.tools.evaluation.autoware_starter import waypoint_indices
from carla_bridge.tools.evaluation.routes import RoadOption
from support.ros import LATCHED

STACK = ("--", sys.executable, "-u", "-m", "autoware.api_stack")
GREEN_NOTE = "All traffic lights were held at green"


def logs(run):
    return "".join(each.read_text() for each in run.out.rglob("*.log"))


@pytest.mark.parametrize(
    ("options", "stack_options"),
    [
        (("--config", "autoware_core.yaml", "--ground-truth", "all"), ()),
        (("--interface", "autoware", "--green-lights"), ()),
        (("--interface", "autoware"), ("--mode-service",)),
    ],
    ids=["core", "core_without_its_config", "universe"],
)
def test_a_stack_on_simulated_time_gets_its_pose_route_and_mode(harness, options, stack_options):
    run = Run(harness, *route_file(harness, 40), *options, *STACK, *stack_options)
    assert (run.status, run.records[0]["status"]) == (0, "Perfect")
    assert "The pose is 0.0 m off" in logs(run)
    for name in ("results.json", "report.html", "junit.xml"):
        assert (GREEN_NOTE in (run.out / name).read_text()) == (not stack_options)


def test_a_refused_route_is_reported_with_autowares_reason(harness):
    options = ("--interface", "autoware", "--start-timeout", 12)
    run = Run(harness, *route_file(harness, 40), *options, *STACK, "--refuse-route", "No lane.")
    assert run.status != 0
    assert "Autoware refuses the route: No lane" in run.program.log


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--ground-truth", "all"), "--ground-truth is for Autoware's interface"),
        (("--interface", "autoware", "--ground-truth", "object"), "localization,objects"),
    ],
)
def test_a_wrong_ground_truth_option_is_refused(harness, options, cause):
    run = Run(harness, *options, *STACK)
    assert (run.status != 0, cause in run.program.log) == (True, True)


def test_a_route_gets_a_waypoint_between_each_two_junctions():
    follow, left = [RoadOption.LANEFOLLOW], [RoadOption.LEFT]
    options = follow * 10 + left * 5 + follow * 20 + left * 5 + follow * 2 + left * 5 + follow * 10
    assert waypoint_indices(options) == [25]


def test_green_lights_stay_green_and_cycle_again_after_the_bridge(harness):
    harness.simulator(opendrive=town.opendrive())
    bridge = harness.bridge(green_lights=True, real_time_factor=0)
    inbox = harness.ros.watch("/carla/traffic_lights/status", CarlaTrafficLightStatusList, LATCHED)

    def is_all_green(message):
        return {it.state for it in message.traffic_lights} == {CarlaTrafficLightStatus.GREEN}

    def seconds():
        return harness.world.get_snapshot().timestamp.elapsed_seconds

    first = inbox.index(inbox.first(is_all_green))
    end = seconds() + 40  # Longer than a green phase.
    harness.ros.wait(lambda: seconds() > end, "40 simulated seconds")
    assert all(map(is_all_green, inbox[first:]))
    assert bridge.stop() == 0
    lights = harness.world.get_actors().filter("traffic.traffic_light")
    assert not any(light.is_frozen() for light in lights)
    harness.ros.wait(lambda: carla.TrafficLightState.Red in {it.state for it in lights}, "a red")
