"""Tests of lights and intersections in the default town, whose junctions are 100 m apart."""

import math
import re

import carla
import pytest
from morai.client import STEP, MoraiClient
from morai_ros2_msgs import msg, srv
from simulation_interfaces.srv import ResetSimulation

from support.rigs import at, ego

STATES = carla.TrafficLightState
BITS = {STATES.Red: 1, STATES.Yellow: 4, STATES.Green: 16, STATES.Off: 0}
EASTWARDS, NORTHWARDS = (83, 98.25, 0), (101.75, 83, 90)
"""Two approaches to the junction at (100, 100), each just before its stop line."""
GREEN_SECONDS, YELLOW_SECONDS, RED_SECONDS = 1.0, 0.5, 0.25


class IntersectionClient:
    """A client that watches and switches the lights of the junction at (100, 100)."""

    def __init__(self, harness):
        harness.simulator(opendrive="")
        self.client = MoraiClient(
            harness, [ego(place=at(x=50, y=98.25, z=0.05))], real_time_factor=10
        )
        self.shown = self.client.watch("/traffic_light_status", msg.GetTrafficLightStatus)
        self.phase = self.client.watch("/intersection_status", msg.IntersectionStatus)
        self.across, self.light = self.approach(*NORTHWARDS), self.approach(*EASTWARDS)
        self.name = self.light.get_opendrive_id()
        for light in self.light.get_group_traffic_lights():
            light.set_green_time(GREEN_SECONDS)
            light.set_yellow_time(YELLOW_SECONDS)
            light.set_red_time(RED_SECONDS)
        self.client.until(lambda _: self.client.world and self.across.get_red_time() == RED_SECONDS)

    def approach(self, x, y, yaw):
        """Teleport the ego, and return the light that the server says it is at."""
        self.client.reset(x, y, yaw=yaw)
        self.client.step()
        return self.client.actor().get_traffic_light()

    def colours(self, frames=1):
        self.client.step(frames)
        assert self.client.world
        return BITS[self.light.state], BITS[self.across.state]

    def switch(self, status, name=None):
        command = msg.SetTrafficLight(
            traffic_light_index=name or self.name, traffic_light_status=status
        )
        self.client.send("/traffic_light_control", command)

    def jump(self, phase, spent=0.0, number=None):
        command = msg.IntersectionControl(
            intersection_index=self.phase().intersection_index if number is None else number,
            intersection_status=phase,
            intersection_status_time=spent,
        )
        self.client.send("/intersection_control", command)

    def info(self, name):
        request = msg.TrafficLightIndex(idx=name)
        return self.client.call("/traffic_light_info", srv.TrafficLightInfo, request)


@pytest.fixture(scope="module")
def shared_junction(shared_harness):
    return IntersectionClient(shared_harness)


@pytest.fixture
def junction(shared_junction):
    shared_junction.approach(*EASTWARDS)
    return shared_junction


def test_a_held_light_and_its_release_outlast_a_dropped_connection(harness):
    junction = IntersectionClient(harness)
    junction.switch(BITS[STATES.Yellow])
    assert junction.colours()[0] == BITS[STATES.Yellow]
    junction.client.bridge.gateway()[1].kill()
    junction.client.bridge.wait_for_log("Bridging", count=2)
    seen = {junction.colours(5) for _ in range(30)}
    assert {own for own, _ in seen} == {BITS[STATES.Yellow]}
    assert {BITS[STATES.Red], BITS[STATES.Green]} <= {across for _, across in seen}
    assert junction.client.bridge.stop() == 0
    harness.ros.wait(lambda: junction.light.get_green_time() == GREEN_SECONDS, "the server's cycle")


def test_a_full_reset_releases_a_held_light(harness):
    junction = IntersectionClient(harness)
    junction.switch(BITS[STATES.Yellow])
    assert junction.colours()[0] == BITS[STATES.Yellow]
    junction.client.reset_simulation(ResetSimulation.Request.SCOPE_ALL)
    seen = set()
    for _ in range(80):
        junction.client.step(2)
        seen.add(junction.info(junction.name).status)
    assert seen == {1, 4, 16}
    assert junction.light.get_green_time() == GREEN_SECONDS


def test_the_light_of_the_egos_lane_is_reported_from_afar_until_it_is_passed(junction):
    def reported(x, y, yaw):
        junction.client.reset(x, y, yaw=yaw)
        return junction.shown().traffic_light_index

    assert reported(20, 98.25, 0) == reported(87, 98.25, 0) == junction.name
    assert reported(101.75, 20, 90) == junction.across.get_opendrive_id()
    assert reported(115, 98.25, 0) == junction.approach(183, 98.25, 0).get_opendrive_id()
    assert reported(80, 101.75, 180) != junction.name, "the other carriageway"
    assert reported(80, 98.25, 180) == "", "the wrong way"
    assert (junction.shown().traffic_light_status, junction.phase().intersection_index) == (0, 0)


def assert_cycles(junction):
    """Follow a whole cycle, and return the colours of each phase."""
    junction.client.until(lambda _: junction.phase().intersection_status == 5)
    junction.client.until(lambda _: junction.phase().intersection_status == 0)
    frames = {}
    for _ in range(round(2 * (GREEN_SECONDS + YELLOW_SECONDS + RED_SECONDS) / STEP) - 1):
        colours, phase = junction.colours(), junction.phase()
        assert junction.shown().traffic_light_status == colours[0]
        frames.setdefault((phase.intersection_status, colours), []).append(phase)
    assert [number for number, _ in frames] == [0, 1, 2, 3, 4, 5]
    for phases, length in zip(
        frames.values(), [GREEN_SECONDS, YELLOW_SECONDS, RED_SECONDS] * 2, strict=True
    ):
        assert phases[-1].intersection_status_time == pytest.approx(length - STEP, abs=1.1 * STEP)
    one, other = [(16, 1), (4, 1), (1, 1)], [(1, 16), (1, 4), (1, 1)]
    colours = [each for _, each in frames]
    assert colours in (one + other, other + one)
    return colours


def test_phases_follow_the_server_and_cycle_the_same_after_a_jump(junction):
    colours = assert_cycles(junction)
    for number in (4, 0, 3):
        junction.jump(number, 0.2)
        assert junction.colours() == colours[number]
        phase = junction.phase()
        assert phase.intersection_status == number
        assert phase.intersection_status_time == pytest.approx(0.2, abs=1e-3)
    assert assert_cycles(junction) == colours


@pytest.mark.parametrize(("asked", "shown"), [(1, 1), (4, 4), (48, 16), (33, 1), (0, 0)])
def test_a_light_shows_the_nearest_colour(junction, asked, shown):
    junction.switch(asked)
    assert junction.colours()[0] == shown
    assert junction.shown().traffic_light_status == junction.info(junction.name).status == shown


def test_a_light_holds_its_colour_through_the_cycle_until_it_is_released(junction):
    junction.switch(4)
    own, others = zip(*(junction.colours() for _ in range(75)), strict=True)
    assert (set(own), set(others)) == ({4}, {1, 4, 16})
    junction.switch(-1)
    junction.client.until(lambda _: junction.shown().traffic_light_status == 16, limit=4)


def test_bad_traffic_light_commands_change_nothing(junction):
    junction.switch(4)
    junction.client.send("/traffic_light_control", msg.SetTrafficLight())
    junction.jump(0, number=0)
    junction.switch(2)
    junction.switch(16, "no such light")
    junction.jump(0, number=99)
    junction.jump(6)
    junction.jump(0, math.nan)
    junction.client.wait_for_refusal("2 is not a sum of lamps")
    junction.client.wait_for_refusal("there is no intersection 99; the map has 1 to 8")
    assert not {"no light ''", "no intersection 0"} & set(
        re.findall(r"no \w+ [^\s;]+", junction.client.bridge.log)
    ), "an answer to an empty status is no mistake"
    assert {junction.colours()[0] for _ in range(30)} == {4}
    unknown = junction.info("nowhere")
    assert (unknown.idx, unknown.status) == ("nowhere", -2)


def test_the_server_gets_its_cycle_back_when_the_bridge_leaves(harness):
    junction = IntersectionClient(harness)
    junction.switch(4)
    assert junction.colours(2)[0] == 4
    assert junction.client.bridge.stop() == 0
    harness.ros.wait(lambda: junction.light.state == STATES.Green, "green")
    assert junction.light.get_yellow_time() == YELLOW_SECONDS
