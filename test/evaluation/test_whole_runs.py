"""Tests whole runs of evaluate with good and bad drivers, and what their reports say."""

import html
import re
import shlex

import carla
import pytest
from evaluation.runs import Run, stack
from mcap.reader import make_reader

from support.browser import browser
from support.manual import ROOT
from support.rigs import EGO, car, sensor
from support.signs import STOP, sign, signed_road

# In CARLA's axes, along the default town's first street and through its first junction.
THROUGH_A_LIGHT = """<routes><route id="a&lt;b&gt;/../c" town="Smalltown"><waypoints>
<position x="101.75" y="-30" z="0"/><position x="101.75" y="-130" z="0"/></waypoints>
<scenarios><scenario name="&lt;script&gt;Loss" type="ControlLoss"/></scenarios></route></routes>"""


def test_the_example_driver_passes_with_hazards_and_the_report_can_repeat_a_route(harness):
    run = Run(
        harness, "--routes=2", "--length=150", "--traffic=20", "--hazards", "--jobs=2", "--seed=3"
    )
    assert run.status == 0
    assert [(record["status"], record["scores"]["score_composed"]) for record in run.records] == [
        ("Perfect", 100)
    ] * 2
    assert any(
        "began after" in text for record in run.records for text in record["meta"]["hazards"]
    )
    assert [(case.get("name"), len(case)) for case in run.cases] == [
        (f"RouteScenario_{n}_rep0", 0) for n in (0, 1)
    ]
    assert (run.results["entry_status"], list(run.out.glob("*.mcap"))) == ("Finished", [])
    before = {path: path.read_bytes() for path in run.out.rglob("*.*")}

    command = html.unescape(
        re.findall("<pre>(./run .*?)</pre>", (run.out / "report.html").read_text())[1]
    )
    again = harness.command(ROOT / "run", *shlex.split(command)[1:])
    assert (again.wait(), "results_1" in again.log) == (0, True)
    assert {path: path.read_bytes() for path in run.out.rglob("*.*")} == before
    first, run.out = run.repeatable_records[1], harness.folder / "results_1"
    assert run.repeatable_records == [first]
    assert (first["meta"]["pacing"], first["meta"]["repeatable"]) == ("every_frame", True)

    saved = harness.folder / "results/routes.xml"
    from_file = Run(harness, "--routes", saved, "--only=1", "--traffic=20", "--baseline=results")
    from_file.out = harness.folder / "results_2"
    assert (from_file.status, from_file.repeatable_records) == (0, [first])
    assert "1 of 1 routes compared; 0 newly passed, 0 newly failed" in from_file.program.log


def test_a_stack_that_ignores_lights_fails_for_that_and_the_page_shows_it(harness):
    routes = harness.file("routes.xml", THROUGH_A_LIGHT)
    run = Run(harness, "--routes", routes, *stack("colour_blind"))
    assert (run.status, run.infraction_keys) == (1, {"red_light"})
    (record,) = run.records
    assert record["scores"]["score_composed"] == pytest.approx(100 / 1.4)
    assert re.search(r"x=101\.\d, y=9[01]\.", record["infractions"]["red_light"][0])
    assert "scenarios not run: <script>Loss" in run.program.log
    assert "red light" in run.cases[0].find("failure").get("message")
    (recording,) = run.out.glob("*.mcap")
    with recording.open("rb") as file:
        topics = {channel.topic for _, channel, _ in make_reader(file).iter_messages()}
    assert {"/tf", f"{EGO}/odometry", f"{EGO}/vehicle_control_cmd"} <= topics
    assert (
        Run(
            harness, "--routes", routes, "--resume", "--min-score=70", *stack("colour_blind")
        ).status
        == 0
    )

    with browser(harness.folder) as page:
        page.open(run.out / "report.html")
        assert page.text("h2").startswith("RouteScenario_a<b>/../c_rep0")
        assert page.text("h2 span") == "Passed, but ran a red light"
        assert page.value("document.querySelectorAll('.light.r').length") > 0
        assert page.value("document.querySelectorAll('b, script:not([type])').length") == 1
        counts = {colour: n for n, colour in page.screenshot().getcolors(1 << 20)}
        road, route, track, mark = (196, 200, 206), (242, 182, 60), (20, 86, 184), (179, 38, 30)
        assert min(counts.get(each, 0) for each in (road, route, track, mark)) > 100


def test_a_stack_that_swerves_leaves_its_lanes(harness):
    run = Run(harness, "--routes=1", "--length=60", *stack("swerving"))
    assert (run.status, "outside_route_lanes" in run.infraction_keys) == (1, True)
    # The Leaderboard's merge_statistics.py reads the ninth word, and needs some sensors.
    (message,) = run.records[0]["infractions"]["outside_route_lanes"]
    kilometres = run.results["_checkpoint"]["global_record"]["infractions"]["outside_route_lanes"]
    assert float(message.split(" ")[8]) / 1000 == pytest.approx(kilometres, abs=6e-4)
    assert {"carla_camera", "carla_lidar"} <= set(run.results["sensors"])


def test_a_stack_that_never_moves_is_reported_as_blocked(harness):
    config = harness.file("config.yaml", {"fixed_delta_seconds": 0.5})
    run = Run(harness, "--routes=1", "--config", config, "--blocked-timeout=9", *stack("standing"))
    assert (run.status, run.infraction_keys) == (1, {"vehicle_blocked"})
    assert (run.records[0]["status"], run.records[0]["meta"]["duration_game"]) == (
        "Failed - Agent got blocked",
        9.5,
    )


def test_a_blind_stack_runs_into_a_hazard_and_through_a_stop_sign(harness):
    road = harness.file("signed.xodr", signed_road(sign(STOP, 140)))
    points = "".join(f'<waypoint x="{x}" y="1.75" z="0"/>' for x in (-280, -150))
    routes = harness.file("old.xml", f'<routes><route id="0">{points}</route></routes>')
    careless = stack("blind", "--ros-args", "-p", "obey_signs:=false")
    run = Run(harness, "--map", road, "--routes", routes, "--hazards", "--seed=1", *careless)
    assert run.status == 1
    assert "stop_infraction" in run.infraction_keys
    assert {"collisions_vehicle", "collisions_pedestrian"} & run.infraction_keys


def test_evaluate_accepts_the_users_server_config_and_spawn_file(harness):
    harness.simulator()
    rig = harness.file(
        "rig.json",
        {"objects": [car("my car", None, sensor("other.gnss", "gnss"), type_id="vehicle.audi.tt")]},
    )
    names = {
        "/carla/*/odometry": "/truth",
        "/carla/*/waypoints": "/plan",
        "/carla/control": "/step",
    }
    config = harness.file("config.yaml", {"topics": names, "frames": {"map": "world"}})
    server = ("--host", harness.host, "--port", harness.port)
    run = Run(harness, *server, "--routes=1", "--length=40", "--objects", rig, "--config", config)
    assert (run.status, run.records[0]["meta"]["town"]) == (0, "Road")
    assert run.records[0]["meta"]["repeatable"] is False
    assert not harness.world.get_settings().synchronous_mode
    harness.world.wait_for_tick()
    assert list(harness.world.get_actors().filter("vehicle.*")) == []


def test_evaluate_loads_a_map_on_the_users_server_and_keeps_its_settings(harness):
    harness.simulator()
    harness.world.apply_settings(carla.WorldSettings(fixed_delta_seconds=0.04))
    server = ("--host", harness.host, "--port", harness.port)
    run = Run(harness, *server, "--routes=1", "--length=40", "--map=Smalltown")
    assert (run.status, run.records[0]["meta"]["town"]) == (0, "Smalltown")
    settings = harness.world.get_settings()
    assert (settings.synchronous_mode, settings.fixed_delta_seconds) == (False, 0.04)

    refused = Run(harness, *server, "--map=Atlantis", out="refused")
    assert (refused.status, "Atlantis" in refused.program.log) == (2, True)
    assert not harness.world.get_settings().synchronous_mode
