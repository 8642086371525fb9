"""Tests the scoring on synthetic drives, without ROS."""

import math
import sys

import numpy as np
import pytest

from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.evaluation.comfort import least_time_to_collision
from carla_bridge.tools.evaluation.live_infractions import LiveInfractions
from carla_bridge.tools.evaluation.scoring import EndRules, score_drive
from carla_bridge.tools.evaluation.trace import Collision, Course, Sample, StopLine

STEP = 0.1
LINE = StopLine((100.0, 0.0, 0.0), 0.0, 3.5)


def course(metres=200, **road):
    return Course(Route([(x, 0, 0) for x in range(metres + 1)]), np.full(metres + 1, 10.0), **road)


def drive(speed=lambda t: 10.0, y=lambda x: 0.0, red=lambda t: False, seconds=60):
    """Return the samples of a car 4 m long that drives along +x from the origin."""
    samples, x = [], 0.0
    for frame in range(round(seconds / STEP)):
        t, position = round(frame * STEP, 3), (x, y(x), 0.0)
        ego = Box(position, 0.0, (4, 2), (speed(t), 0))
        samples.append(Sample(t, position, speed(t), ego, (), frozenset([7] * red(t))))
        x += speed(t) * STEP
    return samples


def infraction_keys(result):
    return [each.key for each in result.infractions]


def test_scoring_does_not_import_ros(harness):
    code = "import sys, carla_bridge.tools.evaluation.scoring; sys.exit('rclpy' in sys.modules)"
    assert harness.command(sys.executable, "-c", code).wait() == 0


def test_a_clean_drive_is_over_in_the_routes_last_percent():
    result = score_drive(drive(), [Collision(30.0, 5, "vehicle")], course())
    assert (result.score, infraction_keys(result), result.seconds) == (100, [], 19.9)


def test_each_crash_counts_once_with_its_weight_from_leaderboard_2_1():
    contacts = [Collision(t / 10, 5, "vehicle") for t in range(20, 60)]
    contacts += [Collision(9.0, 6, "pedestrian"), Collision(9.3, 0, "layout")]
    contacts += [Collision(12.0, 0, "layout"), Collision(13.0, 0, "layout")]
    result = score_drive(drive(), contacts, course())
    assert infraction_keys(result) == [
        f"collisions_{name}" for name in ("vehicle", "pedestrian", "layout", "layout")
    ]
    assert result.score == pytest.approx(100 / (1 + 0.7 + 1.0 + 2 * 0.6))


def test_being_hit_at_rest_does_not_count_but_stopping_dead_against_a_wall_does():
    samples = drive(lambda t: 0.0 if 5 <= t < 9 else 10.0)
    assert infraction_keys(score_drive(samples, [Collision(7.0, 5, "vehicle")], course())) == []
    assert infraction_keys(score_drive(samples, [Collision(5.0, 0, "layout")], course())) == [
        "collisions_layout"
    ]


@pytest.mark.parametrize(
    ("red", "speed", "is_run"),
    [
        ((0, 60), 10, True),
        ((0, 9.9), 10, False),
        ((10.15, 60), 10, True),
        ((10.45, 60), 10, False),
        ((0, 60), 45, True),
    ],
)
def test_a_red_light_is_run_when_the_rear_of_the_car_is_on_the_stop_line(red, speed, is_run):
    samples = drive(lambda t: speed, red=lambda t: red[0] <= t <= red[1])
    result = score_drive(samples, [], course(lights={7: [LINE], 8: [LINE]}))
    assert (infraction_keys(result), result.penalty) == (
        (["red_light"], 1 / 1.4) if is_run else ([], 1)
    )


@pytest.mark.parametrize(
    "line",
    [
        LINE._replace(heading=math.pi),
        StopLine((100, 3.5, 0), 0, 3.5),
        StopLine((100, 0, 6), 0, 3.5),
    ],
)
def test_the_lines_of_other_lanes_do_not_count(line):
    assert (
        infraction_keys(
            score_drive(drive(red=lambda t: True), [], course(lights={7: [line]}, stops=[line]))
        )
        == []
    )


@pytest.mark.parametrize(
    ("at", "slowest", "is_run"), [(96, 0, False), (96, 0.3, True), (85, 0, True)]
)
def test_a_stop_sign_needs_a_halt_just_before_its_line(at, slowest, is_run):
    samples = drive(lambda t: slowest if at / 10 <= t < at / 10 + 1 else 10.0)
    assert (
        infraction_keys(score_drive(samples, [], course(stops=[LINE])))
        == ["stop_infraction"] * is_run
    )


def test_the_fraction_driven_outside_the_lanes_comes_off_the_score():
    road = course(is_in_lane=lambda position, heading: abs(position[1]) < 2)
    result = score_drive(drive(y=lambda x: 3.0 * (50 < x <= 90)), [], road)
    assert (infraction_keys(result), result.score) == (
        ["outside_route_lanes"],
        pytest.approx(80, abs=0.2),
    )


@pytest.mark.parametrize(
    ("samples", "key", "seconds", "completion"),
    [
        (drive(y=lambda x: 31.0 * (x >= 50)), "route_dev", 5, 25),
        (drive(y=lambda x: 20.0 * (x > 50)), "route_dev", 11.1, 55.5),
        (drive(lambda t: 10.0 * (t < 4), seconds=200), "vehicle_blocked", 184, 20),
        (drive(lambda t: 0.2, seconds=400), "route_timeout", 375, 37.5),
    ],
)
def test_deviating_being_blocked_and_timing_out_end_a_drive_without_a_penalty(
    samples, key, seconds, completion
):
    result = score_drive(samples, [], course())
    assert (infraction_keys(result), result.penalty) == ([key], 1)
    assert (result.seconds, result.score) == pytest.approx((seconds, completion), abs=0.6)


def test_a_short_cut_to_a_later_part_of_the_route_gains_nothing():
    hairpin = [(x, 0, 0) for x in range(101)] + [(x, 8, 0) for x in range(100, -1, -1)]
    road = Course(Route(hairpin), np.full(202, 10.0))
    assert (
        score_drive(drive(lambda t: 1.0, lambda x: min(x * 2, 8), seconds=9), [], road).completion
        < 5
    )


def test_braking_and_jerk_are_computed_from_the_speeds():
    result = score_drive(drive(lambda t: 10 - 3 * min(max(t - 5, 0), 2)), [], course())
    assert (result.hardest_braking, result.largest_jerk) == pytest.approx((3, 3 / 0.2))


@pytest.mark.parametrize("seed", range(30))
def test_the_time_to_collision_matches_moving_the_boxes_until_they_overlap(seed):
    rng = np.random.default_rng(seed)
    ego = Box((0, 0, 0), rng.uniform(-3, 3), (4, 2), tuple(rng.uniform(-5, 5, 2)))
    position = rng.uniform(8, 20, 2) * rng.choice([-1, 1], 2)
    velocity = ego.velocity - position / 4 + rng.uniform(-1.2, 1.2, 2)
    other = Box((*position, 0), rng.uniform(-3, 3), (5, 2), tuple(velocity))

    def touch(one, two):
        corners = one.corners()
        outline = np.linspace(corners, np.roll(corners, 1, axis=0), 40).reshape(-1, 2)
        return two.touches(np.pad(outline, ((0, 0), (0, 1))), 0).any()

    pairs = ((t, ego.after(t), other.after(t)) for t in np.arange(1, 10, 0.02))
    expected = next((t for t, a, b in pairs if touch(a, b) or touch(b, a)), None)
    found = least_time_to_collision([Sample(0, (0, 0, 0), 0, ego, [other])])
    assert found == (expected and pytest.approx(expected, abs=0.03))


def test_fail_fast_scores_only_up_to_the_first_infraction():
    contacts = [Collision(5.0, 5, "vehicle"), Collision(12.0, 6, "pedestrian")]
    result = score_drive(drive(), contacts, course(), EndRules(fail_fast=True))
    assert (infraction_keys(result), result.seconds) == (["collisions_vehicle"], 5.0)
    assert (result.score, bool(result.ending)) == (pytest.approx(25 / 1.7), True)


@pytest.mark.parametrize("seed", range(20))
def test_the_infractions_that_are_noticed_while_driving_are_those_of_the_score(seed):
    rng = np.random.default_rng(seed)
    speeds, reds = rng.choice([0, 3, 10, 25], 61), rng.random(61) < 0.6
    lines = [StopLine((x, 0.0, 0.0), 0.0, 3.5) for x in rng.uniform(10, 290, 6)]
    off_lane = rng.uniform(0, 600)
    road = course(
        300,
        lights={7: lines[:3]},
        stops=lines[3:],
        is_in_lane=lambda position, heading: not off_lane < position[0] < off_lane + 9,
    )
    samples = drive(lambda t: speeds[int(t)], red=lambda t: bool(reds[int(t)]))
    contacts = [Collision(round(t, 1), 0, "layout") for t in sorted(rng.uniform(0, 30, 4))]
    score = score_drive(samples, contacts, road)
    samples = [each for each in samples if each.seconds <= score.seconds]
    metres, live = [each.place[0] for each in samples], LiveInfractions(road)
    for end in [*range(11, len(samples), 10), len(samples)]:
        live.check(samples[:end], metres[:end], contacts)
    assert {each[:2] for each in live.found} == {each[:2] for each in score.infractions}
