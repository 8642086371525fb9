"""Tests the reports on synthetic outcomes, without ROS or a server."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.evaluation import replay
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.reports import comparison
from carla_bridge.tools.evaluation.reports.page import page
from carla_bridge.tools.evaluation.reports.results import results
from carla_bridge.tools.evaluation.reports.row import ReportRow
from carla_bridge.tools.evaluation.runner.baseline import read_baseline
from carla_bridge.tools.evaluation.runner.options import parse_options
from carla_bridge.tools.evaluation.runner.stack_log import StackLog, without_interrupt_tracebacks
from carla_bridge.tools.evaluation.runner.throttled import Throttled
from carla_bridge.tools.evaluation.scoring import DriveScore
from carla_bridge.tools.evaluation.trace import Course, Infraction, Sample
from support.manual import ROOT

POINTS = [[0.0, float(y), 0.0] for y in range(1201)]


def infraction(key, seconds=1.0):
    return Infraction(key, seconds, (0.0, 10 * seconds, 0.0), "what")


def row(name, outcome, metres=100.0):
    return ReportRow(name, "Town", POINTS, metres, [], "", outcome, outcome.passes(None))


def scored(*infractions, **figures):
    score = DriveScore(100.0, 1 / (1 + len(infractions)), list(infractions), **figures)
    return Outcome(FailureReason.NONE, "", score)


def drive_north(others):
    """Return two minutes at 10 m/s along +y, with the boxes that others returns for each time."""
    samples = []
    for seconds in np.round(np.arange(0, 120, 0.05), 4).tolist():
        place, boxes = (0.0, 10 * seconds, 0.0), others(seconds)
        ego = Box(place, math.pi / 2, (4, 2))
        samples.append(Sample(seconds, place, 10.0, ego, boxes, other_ids=range(1, len(boxes) + 1)))
    lanes = [(3.5, [[x + math.sin(y / 9), y] for y in range(1201)]) for x in range(-14, 15, 4)]
    course = Course(Route(POINTS), np.full(len(POINTS), 10.0))
    return replay.Drive(samples, course, lanes, {}, {}, lambda *_: {}, lambda *_: [])


def test_a_replay_is_in_the_axes_of_the_ego_at_the_infraction():
    drive = drive_north(lambda seconds: [Box((-3.0, 205.0, 0.0), math.pi, (5, 2))])
    (found,) = replay.replays(drive, [infraction("collisions_vehicle", 20.0)._replace(other_id=1)])
    assert (found["start"], found["frames"], found["north"]) == (14.0, 161, 0)
    assert (found["ego"]["x"][::80], found["ego"]["y"]) == ([-600, -200, 200], [0])
    (actor,) = found["actors"]
    assert (actor["x"], actor["y"], actor["yaw"], actor["hit"]) == ([50], [30], [90], True)


@pytest.mark.parametrize(("count", "all_fit"), [(8, True), (100, False)])
def test_ten_failed_routes_in_dense_traffic_make_a_page_under_2_mb(count, all_fit):
    rng = random.Random(0)
    cars = [(rng.uniform(-14, 14), rng.uniform(-35, 35), rng.random()) for _ in range(30)]
    drive = drive_north(
        lambda t: [
            Box((x + math.sin(t * k), 10 * t + y, 0), math.sin(t * k), (4, 2)) for x, y, k in cars
        ]
    )
    infractions = [infraction("red_light", round(10 + n * 100 / count)) for n in range(count)]
    track = [[it.seconds, *it.place[:2], 10 + math.sin(it.seconds)] for it in drive.samples[::2]]
    found = replay.replays(drive, infractions)
    outcome = replace(scored(*infractions), replays=found, track=track, roads=drive.lanes)
    assert (len(found) == count, len(found) >= 8) == (all_fit, True)
    assert len(page([row(str(n), outcome) for n in range(10)]).encode()) < 2e6


@pytest.mark.parametrize(
    ("outcome", "headline"),
    [
        (scored(), "Perfect"),
        (scored(*map(infraction, ["collisions_pedestrian"] * 2)), "Failed: hit a pedestrian"),
        (
            scored(*map(infraction, ["red_light", "collisions_vehicle", "route_dev"])),
            "Failed: ran a red light, hit a vehicle and left the route",
        ),
        (Outcome(FailureReason.STACK, "The stack ended"), "Failed: the stack ended"),
        (Outcome(), "No verdict: not finished"),
    ],
)
def test_a_headline_says_what_went_wrong(outcome, headline):
    assert row("a", outcome).headline == headline


def test_a_baseline_is_compared_route_by_route(tmp_path):
    hit, good = scored(infraction("red_light"), seconds=20.0), scored(seconds=25.0)
    before = [row("a", hit), row("b", good), row("c", good), row("d", Outcome()), row("x", good)]
    (tmp_path / "results.json").write_text(results(before), encoding="utf-16")
    gentle = scored(seconds=25.0, hardest_braking=2.0, least_time_to_collision=3.0)
    after = [row("b", hit), row("a", gentle), row("c", good, 120), row("d", good), row("e", good)]
    summary, lines = comparison.compare(after, read_baseline(tmp_path))
    assert summary.endswith(
        "2 of 5 routes compared; 1 newly passed, 1 newly failed; mean score +0.0; "
        "1 of its routes not in this run"
    )
    changes = ["FAILED -> passed", "50.0 -> 100.0", "20.0 -> 25.0", "- -> 3.0", "0.0 -> 2.0", "0"]
    assert lines[1] == ("better", ["a", *changes])
    assert [cells[1] for _, cells in lines[2:]] == [
        "another route in the baseline",
        "no verdict in the baseline",
        "not in the baseline",
    ]
    elsewhere = [row("b", replace(good, pacing="every_frame"))._replace(points=POINTS[::-1])]
    (tmp_path / "other.json").write_text(results(elsewhere))
    same_length = [elsewhere[0]._replace(points=POINTS)]
    _, ((_, cells),) = comparison.compare(same_length, read_baseline(tmp_path / "other.json"))
    assert cells[1] == "another route in the baseline"
    assert "passed → FAILED" in page(after, read_baseline(tmp_path))


def test_a_results_folder_of_the_second_release_serves_as_a_baseline():
    options = parse_options(["--routes=5", "--length=30", "--seed=1", "--fail-fast"])
    baseline = read_baseline(ROOT / "test/released/cfcfbb9/results", options)
    assert [each.passed for each in baseline.routes.values()] == [True, None]
    assert baseline.other_options == ["--seed", "--fail-fast"]


def test_an_old_outcome_gets_the_wording_that_the_leaderboard_can_parse():
    stored = json.loads(scored().to_json())
    old = "Agent went outside its lanes for 12.5 m (10.0% of what it completed), first"
    stored["verdict"]["infractions"] = [["outside_route_lanes", 1.0, [0, 0, 0], old]]
    (found,) = Outcome.from_json(json.dumps(stored)).verdict.infractions
    assert found.message.split(" ")[8] == "12.5"


@pytest.mark.parametrize("routes", [100, 1000])
def test_rewriting_the_reports_takes_a_bounded_share_of_a_run_of_any_size(routes):
    now, written = [0.0], []

    def write():
        now[0] += routes * 0.0026
        written.append(finished)

    reports = Throttled(write, lambda: now[0])
    for finished in range(1, routes + 1):  # noqa: B007 - write reads it.
        now[0] += 1.0
        reports.request()
    reports.finish()
    assert (now[0] < 1.13 * routes, written[0], written[-1]) == (True, 1, routes)


INTERRUPT = """\
Traceback (most recent call last):
  File "a.py", line 1, in <module>
    rclpy.spin(node)
KeyboardInterrupt

During handling of the above exception, another exception occurred:

Traceback (most recent call last):
  File "a.py", line 3, in <module>
rclpy._rclpy_pybind11.RCLError: failed to shutdown: rcl_shutdown already called
"""
OWN_FAULT = 'Traceback (most recent call last):\n  File "a.py", line 9\nKeyError: 1\n'


@pytest.mark.parametrize("prefix", ["", "[node-1] "])
def test_only_the_tracebacks_of_our_sigint_are_removed(prefix):
    def prefixed(text):
        return "".join(prefix + line for line in text.splitlines(keepends=True))

    log = prefixed(f"stopping\n{INTERRUPT}mean error 0.1\n{OWN_FAULT}")
    assert without_interrupt_tracebacks(log) == prefixed(f"stopping\nmean error 0.1\n{OWN_FAULT}")


def test_the_stacks_lines_get_the_time_of_the_frame_that_they_react_to(tmp_path):
    log = StackLog(path := tmp_path / "log")
    with path.open("wb", buffering=0) as file:
        for seconds in range(5):
            log.note_frame(seconds)
            file.write(b"[INFO] [1798198714.23] [a]: at %d\n" % seconds)
        file.write(INTERRUPT.encode())  # The stack's own, before we stopped it.
        log.note_stop()
        file.write(b"bye\n" + INTERRUPT.encode())
    log.remove_interrupt_tracebacks()
    assert log.lines(2, 3) == [(n, f"[INFO] [a]: at {n}") for n in (1, 2, 3)]
    assert path.read_text() == f"{log.ending()}\nbye\n"
