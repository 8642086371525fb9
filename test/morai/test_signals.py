"""Lights and intersections in the default town, whose crossings lie 100 m apart."""

import math
import re

import carla
import pytest
from morai.desk import STEP, Desk
from morai_ros2_msgs import msg, srv

from support.rigs import at, ego

STATES = carla.TrafficLightState
BITS = {STATES.Red: 1, STATES.Yellow: 4, STATES.Green: 16, STATES.Off: 0}
EASTWARDS, NORTHWARDS = (83, 98.25, 0), (101.75, 83, 90)
"""Two ways into the crossing at (100, 100), each just before its line."""
GREEN_SECONDS, YELLOW_SECONDS, RED_SECONDS = 1.0, 0.5, 0.25


class Crossing:
    def __init__(self, harness):
        harness.simulator(opendrive="")
        self.desk = Desk(harness, [ego(place=at(x=50, y=98.25, z=0.05))], real_time_factor=10)
        self.shown = self.desk.watch("/traffic_light_status", msg.GetTrafficLightStatus)
        self.phase = self.desk.watch("/intersection_status", msg.IntersectionStatus)
        self.across, self.light = self.approach(*NORTHWARDS), self.approach(*EASTWARDS)
        self.name = self.light.get_opendrive_id()
        for light in self.light.get_group_traffic_lights():
            light.set_green_time(GREEN_SECONDS)
            light.set_yellow_time(YELLOW_SECONDS)
            light.set_red_time(RED_SECONDS)
        self.desk.until(lambda _: self.desk.world and self.across.get_red_time() == RED_SECONDS)

    def approach(self, x, y, yaw):
        """Return the light that the server says the ego is at."""
        self.desk.reset(x, y, yaw=yaw)
        self.desk.step()
        return self.desk.actor().get_traffic_light()

    def colours(self, frames=1):
        self.desk.step(frames)
        assert self.desk.world
        return BITS[self.light.state], BITS[self.across.state]

    def switch(self, status, name=None):
        command = msg.SetTrafficLight(
            traffic_light_index=name or self.name, traffic_light_status=status
        )
        self.desk.send("/traffic_light_control", command)

    def jump(self, phase, spent=0.0, number=None):
        command = msg.IntersectionControl(
            intersection_index=self.phase().intersection_index if number is None else number,
            intersection_status=phase,
            intersection_status_time=spent,
        )
        self.desk.send("/intersection_control", command)

    def info(self, name):
        request = msg.TrafficLightIndex(idx=name)
        return self.desk.call("/traffic_light_info", srv.TrafficLightInfo, request)


@pytest.fixture(scope="module")
def shared_crossing(shared_harness):
    return Crossing(shared_harness)


@pytest.fixture
def crossing(shared_crossing):
    shared_crossing.approach(*EASTWARDS)
    return shared_crossing


def test_a_held_light_and_its_release_outlast_a_dropped_connection(harness):
    crossing = Crossing(harness)
    crossing.switch(BITS[STATES.Yellow])
    assert crossing.colours()[0] == BITS[STATES.Yellow]
    crossing.desk.bridge.gateway()[1].kill()
    crossing.desk.bridge.wait_for_log("Bridging", count=2)
    seen = {crossing.colours(5) for _ in range(30)}
    assert {own for own, _ in seen} == {BITS[STATES.Yellow]}
    assert {BITS[STATES.Red], BITS[STATES.Green]} <= {across for _, across in seen}
    assert crossing.desk.bridge.stop() == 0
    harness.ros.wait(lambda: crossing.light.get_green_time() == GREEN_SECONDS, "the server's cycle")


def test_the_light_of_the_egos_lane_is_reported_from_afar_until_it_is_passed(crossing):
    def reported(x, y, yaw):
        crossing.desk.reset(x, y, yaw=yaw)
        return crossing.shown().traffic_light_index

    assert reported(20, 98.25, 0) == reported(87, 98.25, 0) == crossing.name
    assert reported(101.75, 20, 90) == crossing.across.get_opendrive_id()
    assert reported(115, 98.25, 0) == crossing.approach(183, 98.25, 0).get_opendrive_id()
    assert reported(80, 101.75, 180) != crossing.name, "the other carriageway"
    assert reported(80, 98.25, 180) == "", "the wrong way"
    assert (crossing.shown().traffic_light_status, crossing.phase().intersection_index) == (0, 0)


def assert_cycles(crossing):
    """Follow a whole cycle, and return the colours of each phase."""
    crossing.desk.until(lambda _: crossing.phase().intersection_status == 5)
    crossing.desk.until(lambda _: crossing.phase().intersection_status == 0)
    frames = {}
    for _ in range(round(2 * (GREEN_SECONDS + YELLOW_SECONDS + RED_SECONDS) / STEP) - 1):
        colours, phase = crossing.colours(), crossing.phase()
        assert crossing.shown().traffic_light_status == colours[0]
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


def test_phases_follow_the_server_and_go_on_alike_after_a_jump(crossing):
    colours = assert_cycles(crossing)
    for number in (4, 0, 3):
        crossing.jump(number, 0.2)
        assert crossing.colours() == colours[number]
        phase = crossing.phase()
        assert phase.intersection_status == number
        assert phase.intersection_status_time == pytest.approx(0.2, abs=1e-3)
    assert assert_cycles(crossing) == colours


@pytest.mark.parametrize(("asked", "shown"), [(1, 1), (4, 4), (48, 16), (33, 1), (0, 0)])
def test_a_light_shows_the_nearest_colour(crossing, asked, shown):
    crossing.switch(asked)
    assert crossing.colours()[0] == shown
    assert crossing.shown().traffic_light_status == crossing.info(crossing.name).status == shown


def test_a_light_holds_its_colour_through_the_cycle_until_it_is_released(crossing):
    crossing.switch(4)
    own, others = zip(*(crossing.colours() for _ in range(75)), strict=True)
    assert (set(own), set(others)) == ({4}, {1, 4, 16})
    crossing.switch(-1)
    crossing.desk.until(lambda _: crossing.shown().traffic_light_status == 16, limit=4)


def test_bad_signal_commands_change_nothing(crossing):
    crossing.switch(4)
    crossing.desk.send("/traffic_light_control", msg.SetTrafficLight())
    crossing.jump(0, number=0)
    crossing.switch(2)
    crossing.switch(16, "no such light")
    crossing.jump(0, number=99)
    crossing.jump(6)
    crossing.jump(0, math.nan)
    crossing.desk.refused("2 is no sum of lamps")
    crossing.desk.refused("there is no intersection 99; the map has 1 to 8")
    assert not {"no light ''", "no intersection 0"} & set(
        re.findall(r"no \w+ [^\s;]+", crossing.desk.bridge.log)
    ), "an answer to an empty status is no mistake"
    assert {crossing.colours()[0] for _ in range(30)} == {4}
    unknown = crossing.info("nowhere")
    assert (unknown.idx, unknown.status) == ("nowhere", -2)


def test_the_server_gets_its_cycle_back_when_the_bridge_leaves(harness):
    crossing = Crossing(harness)
    crossing.switch(4)
    assert crossing.colours(2)[0] == 4
    assert crossing.desk.bridge.stop() == 0
    harness.ros.wait(lambda: crossing.light.state == STATES.Green, "green")
    assert crossing.light.get_yellow_time() == YELLOW_SECONDS
