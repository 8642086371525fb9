"""Tests what a failed route leaves for finding the cause: the replay, the recording and the log."""

import re

import pytest
from evaluation.runs import Run, ordinary_stack, route_file, scenario

from support.browser import browser
from support.rigs import EGO, ego, sensor

CHILD = scenario("CrossingPedestrian", "&lt;/script&gt;&lt;b&gt;", trigger_distance=40)


def test_a_collision_can_be_understood_from_the_report_and_the_recording(harness):
    rig = harness.file(
        "rig.json", {"objects": [ego(sensor("other.imu", "imu"), sensor("other.gnss", "gnss"))]}
    )
    settings = {
        "topics": {"/carla/*/goal": "/target", "/carla/*/referee_p*": {"enabled": False}},
        "record_topics": ["/follower/*", "/mistyped"],
    }
    files = ("--objects", rig, "--config", harness.file("config.yaml", settings))
    stack = ordinary_stack("--stamp=odometry", "--imu", "--sim-time", "--load=5")
    run = Run(harness, *route_file(harness, 150, CHILD), *files, "--fail-fast", *stack)
    assert (run.status, run.infraction_keys) == (1, {"collisions_pedestrian"})
    hit_at, log = run.records[0]["meta"]["duration_game"], run.program.log
    assert log.index(f"rep0: hit a pedestrian after {hit_at:.2f} s") < log.index("Failed: hit a pe")
    assert 'record_topics: "/mistyped" matched no topic' in log
    assert "WARN" not in (run.out / "routes/route_0.bridge.log").read_text()
    assert "Traceback" not in (run.out / "routes/route_0.stack.log").read_text()

    recorded = run.recorded()
    times = {topic: [seconds for seconds, _ in messages] for topic, messages in recorded.items()}
    assert times[f"{EGO}/referee_collision"][0] == hit_at == times["/evaluation/infractions"][0]
    assert times[f"{EGO}/odometry"][-1] == pytest.approx(hit_at + 2)
    assert (times[f"{EGO}/imu"][0], times[f"{EGO}/imu"][-1]) == pytest.approx(
        (hit_at - 6, hit_at + 2), abs=0.06
    )
    assert f"{EGO}/gnss" not in recorded, "the stack does not use it"
    assert len(times["/follower/heading_error"]) >= len(set(times[f"{EGO}/odometry"])) - 1
    assert (len(recorded[f"{EGO}/waypoints"][0][1].poses) > 150, times["/target"]) == (True, [0])

    speeds = {seconds: it.twist.twist.linear.x for seconds, it in recorded[f"{EGO}/odometry"]}
    with browser(harness.folder) as page:
        page.open(run.out / "report.html")
        assert page.text("h2 span") == "Failed: hit a pedestrian"
        assert page.text(".hit text") == "</script><b>"
        page.scroll_to(".replay")
        assert page.text("output") == f"{hit_at:.2f} s"
        car, child = page.box(".ego rect"), page.box(".hit circle")
        assert car["left"] < child["left"] < car["right"], "the child is at the front bumper"
        pixel = page.screenshot().getpixel((car["left"] + 5, car["top"] + 5))
        assert pixel == (20, 86, 184)

        page.click(".player input", across=0.001)
        assert page.text("output") == f"{hit_at - 6:.2f} s"
        shown = float(re.search(r"[\d.]+", page.text(".value.speed"))[0])
        assert shown == pytest.approx(speeds[round(hit_at - 6, 3)], abs=0.006)
        cursor = page.box(".cursor")["x"]
        page.click(".player button")
        page.wait("document.querySelector('.player input').value > 5")
        page.click(".player button")
        paused_at = page.text("output")
        page.screenshot()
        assert (page.text("output"), page.text(".player button")) == (paused_at, "Play")
        assert page.box(".cursor")["x"] > cursor
        page.click(".plots", across=0.9)
        assert page.text("output") == f"{hit_at + 2:.2f} s"
        assert "[INFO] [follower]: Sent" in page.text(".replay pre")
        assert (page.requests, page.errors) == ([(run.out / "report.html").as_uri()], [])


def test_the_sensors_in_a_recording_keep_to_their_limit_and_the_report_says_so(harness):
    rig = harness.file("rig.json", {"objects": [ego(sensor("other.imu", "imu"))]})
    options = ("--objects", rig, "--sensor-limit=0.02", "--fail-fast")
    run = Run(harness, *route_file(harness, 150, CHILD), *options, *ordinary_stack("--imu"))
    assert (run.status, "raise --sensor-limit" in run.program.log) == (1, True)
    times = [seconds for seconds, _ in run.recorded()[f"{EGO}/imu"]]
    assert times[0] < run.records[0]["meta"]["duration_game"] < times[-1]
    assert len(times) * 330 < 20_000, "an Imu message has more than 330 bytes"
