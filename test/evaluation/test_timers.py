"""Tests that evaluate judges stacks that run on timers, start slowly or can lose messages."""

import os
import sys

import pytest
from evaluation.runs import Run, ordinary_stack, route_file, scenario


@pytest.mark.parametrize(
    ("options", "pacing"),
    [
        ("--hz=8 --sim-time --stamp=now --best-effort --warm-up=20", "simulated_time"),
        ("--hz=50 --sim-time", "simulated_time"),
        ("--hz=8", "wall_time"),
    ],
)
def test_a_stack_on_a_timer_passes_and_the_report_says_how_it_was_paced(harness, options, pacing):
    run = Run(harness, *route_file(harness, 20), *ordinary_stack(*options.split()))
    assert run.status == 0
    meta = run.records[0]["meta"]
    assert (meta["pacing"], meta["repeatable"]) == (pacing, False)
    assert "Another run may differ" in (run.out / "report.html").read_text()


def test_the_drive_is_the_same_however_long_the_stack_takes_to_start(harness):
    common = ("--routes=1", "--length=130", "--traffic=30", "--walkers=10", "--hazards", "--seed=3")
    quick = Run(harness, *common, "--fail-fast", *ordinary_stack("--stamp=odometry"), out="quick")
    slow_start = ordinary_stack("--stamp=odometry", "--sim-time", "--load=2", "--warm-up=30")
    slow = Run(harness, *common, "--fail-fast", *slow_start, out="slow")
    assert (quick.status, slow.status) == (1, 1), "it is blind, so it is bound to meet something"
    assert quick.repeatable_records == slow.repeatable_records
    first, second = (run.recorded()["/carla/objects"] for run in (quick, slow))
    poses = (
        {seconds: [it.pose for it in each.objects] for seconds, each in run}
        for run in (first, second)
    )
    assert next(poses) == next(poses)


def test_a_timer_that_hangs_fails_in_the_stated_time_and_the_world_hardly_moves_on(harness):
    waiting = scenario("StoppedVehicle", trigger_distance=50, gap=20)
    stack = ordinary_stack("--hz=10", "--sim-time", "--hang-at=20")
    run = Run(harness, *route_file(harness, 100, waiting), "--answer-timeout=5", *stack)
    assert (run.status, "Failed: the stack did not answer" in run.program.log) == (1, True)
    assert run.records[0]["meta"]["duration_game"] == pytest.approx(2.0, abs=0.5)
    assert "did not happen, as the drive ended before the ego reached it" in run.program.log


def test_the_stack_has_normal_scheduling_although_our_processes_run_in_batches(harness):
    code = "import os; print('policy', os.sched_getscheduler(0))"
    run = Run(harness, *route_file(harness, 20), "--", sys.executable, "-c", code)
    assert run.status == 1
    assert f"policy {os.SCHED_OTHER}" in run.program.log
