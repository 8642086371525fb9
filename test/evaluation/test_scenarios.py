"""Tests of the hazards and the weather that a route file gives."""

import math
import random
from xml.etree import ElementTree

import carla
import numpy as np
import pytest
from evaluation.runs import START_X, Run, route_file, scenario, stack

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.graph import LaneGraph
from carla_bridge.opendrive.route import Route
from carla_bridge.simulator.maps import town
from carla_bridge.tools.evaluation import hazards, routes, scenarios
from carla_bridge.tools.evaluation.hazards import EgoOnRoute, Hazard, HazardKind
from carla_bridge.tools.evaluation.weather import weather_at
from support.manual import blocks
from support.rigs import EGO

STEP = 0.05
ROUTE = Route([(x, 10, 0) for x in range(401)])


def read(content, warn=pytest.fail):
    element = ElementTree.fromstring(f"<route>{content}</route>")
    return scenarios.read_scenarios(element, ROUTE, "file", warn)


def two_lanes(move):
    """The route is on the right of two lanes that are 3.5 m wide."""
    return -1.75 <= move.left <= 5.25


def test_every_hazard_of_the_manuals_example_happens_and_the_example_driver_passes(harness):
    file = harness.file("hazards.xml", *blocks("docs/scenarios.md", "xml"))
    check = harness.start("carla_bridge.tools.cli.check", file)
    assert (check.wait(), "- type: CutIn\n    name: taxi" in check.log) == (0, True)
    run = Run(harness, "--routes", file)
    assert (run.status, "warning" in run.program.log) == (0, False)
    assert ["began after" in each for each in run.records[0]["meta"]["hazards"]] == [True] * 4


def test_a_trigger_point_is_in_carlas_axes_and_other_types_are_listed_as_not_run():
    point = '<trigger_point x="42.5" y="-9" z="0" yaw="0"/>'
    ours = f'<scenario type=" cutin ">{point}<gap> 3 </gap></scenario>'
    found = read(f'<scenarios>{ours}<scenario name="a" type="HighwayCutIn"/></scenarios>')
    assert (found.hazards, found.not_run) == ([Hazard(HazardKind.CUT_IN, 42.5, gap=3)], ["a"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (scenario("CutIn"), "needs either a <trigger_distance> or a <trigger_point>"),
        (scenario("CutIn", trigger_distance=500), "trigger_distance: expected 0 to 400"),
        (scenario("CutIn", trigger_distance=5, sped=3), 'did you mean "speed"'),
        (scenario("CutIn", trigger_distance=5, gap="3,5"), "write a decimal point"),
        (scenario("CutIn", trigger_distance=5, speed="nan"), "expected a number"),
        (scenario("CutIn", trigger_distance=5, side="up"), "use one of left, right"),
        (scenario("StoppedVehicle", trigger_distance=5, side="left"), "no use for <side>"),
        (scenario("CutIn", trigger_distance=5, model="walker.a"), "a blueprint such as"),
        ('<scenario type="CutIn" gap="3"/>', 'write <gap value="..."/> inside it'),
        ('<scenario type="CutIn"><trigger_point x="5" y="10"/></scenario>', "20 m from the route"),
        (scenario("CutIn", trigger_distance=5) * 101, "limit of 100 hazards"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_scenario_is_refused_with_the_cause(content, message):
    with pytest.raises(UserError, match=message):
        read(f"<scenarios>{content}</scenarios>")


def test_a_mistyped_type_and_a_weather_value_that_cannot_be_set_get_warnings():
    warnings = []
    weather = '<weather id="Dawn" fog_falloff="1" wetness="5"/>'
    found = read(f"<scenarios>{scenario('BreakingVehicle')}</scenarios>{weather}", warnings.append)
    assert ('did you mean "BrakingVehicle"' in warnings[0], "fog_falloff" in warnings[1]) == (1, 1)
    assert found.weather == [(0, {"wetness": 5})]


def test_the_weather_is_interpolated_along_the_route():
    points = [(0, {"wetness": 0, "cloudiness": 5}), (50, {"wetness": 80}), (100, {"wetness": 40})]
    assert weather_at(points, 75) == {"wetness": 60, "cloudiness": 5}


@pytest.mark.parametrize("seed", range(10))
def test_a_braking_car_follows_its_parameters(seed):
    rng = random.Random(seed)
    gap, speed, delay, braking = (rng.uniform(1, 12) for _ in range(4))
    hazard = Hazard(HazardKind.BRAKING, 0, "", gap, speed, delay, 2.0, braking)
    moves = list(hazards.driving(hazard, EgoOnRoute(50, 9, 2.4), STEP, two_lanes))
    rest = [move for move in moves if not move.forwards]
    assert moves[0].along - 4.18 / 2 - (50 + 2.4) == pytest.approx(gap)
    travelled = speed * delay + speed**2 / (2 * braking)
    assert rest[0].along - moves[0].along == pytest.approx(travelled, abs=2 * speed * STEP)
    assert len(rest) * STEP == pytest.approx(2.0, abs=0.11)


def test_a_car_cuts_in_from_its_side_after_its_delay():
    hazard = Hazard(HazardKind.CUT_IN, 0, speed=5, delay=1, duration=4, side="right")
    moves = list(hazards.driving(hazard, EgoOnRoute(50, 9), STEP, two_lanes))
    assert [moves[n].left for n in (0, 20, 60, 100)] == pytest.approx([-3.4, -3.4, -1.7, 0])
    assert sum(move.leftwards for move in moves) * STEP == pytest.approx(3.4, abs=0.01)


@pytest.mark.parametrize(("side", "kerbs"), [("", (-2.5, 6.0)), ("left", (6.0, -2.5))])
@pytest.mark.parametrize("ego_speed", [3, 6])
def test_a_pedestrian_crosses_from_kerb_to_kerb_just_ahead_of_the_ego(side, kerbs, ego_speed):
    hazard = Hazard(HazardKind.PEDESTRIAN, 10, side=side)
    waiting = hazards.waiting_position(hazard, 2.4, two_lanes)
    moves = list(hazards.crossing(hazard, waiting, STEP, two_lanes))
    assert (moves[0].left, moves[-1].left, moves[-1].leftwards) == (*kerbs, 0)
    egos = (EgoOnRoute(metres, ego_speed) for metres in np.arange(0, 50, 0.01))
    start = next(ego.metres for ego in egos if hazards.is_due(hazard, waiting, ego))
    in_the_middle = min(range(len(moves)), key=lambda n: abs(moves[n].left)) * STEP
    assert waiting.along - start - ego_speed * in_the_middle == pytest.approx(6, abs=0.3)


def test_saved_random_routes_and_hazards_are_read_back_exactly(tmp_path):
    lanes, texts, expected = LaneGraph(carla.Map(town.NAME, town.opendrive())), [], []
    for seed in range(15):
        way = routes.seeded_route(lanes, random.Random(seed), 100 + 40 * seed)
        route = Route(way.points)
        chosen = hazards.choose(route, way.options, random.Random(seed))
        element = scenarios.new_route_element(
            f"<{seed}>", town.NAME, routes.key_points_of(lanes, way)
        )
        texts.append(scenarios.to_xml(element, f"<{seed}>", seed, chosen))
        expected.append((way, [each._replace(name=each.label) for each in chosen], seed))
    (path := tmp_path / "routes.xml").write_text(scenarios.route_file(texts))
    found = []
    for each in routes.read_routes(path):
        way = routes.route_through(lanes, each.keys)
        read_back = scenarios.read_scenarios(each.element, Route(way.points), "", pytest.fail)
        found.append((way, read_back.hazards, read_back.seed))
    assert found == expected


def test_the_hazards_and_the_weather_of_a_route_file_happen_as_written(harness):
    planned = [
        scenario("StoppedVehicle", "van", trigger_distance=15, gap=0, duration=3, speed=12),
        scenario("BrakingVehicle", "lead", trigger_distance=90, gap=14, speed=6, delay=1),
        scenario("CutIn", "bus", trigger_distance=130, model="vehicle.no.such_bus"),
        scenario("CrossingPedestrian", "child", trigger_distance=150, gap=20, speed=1.2, delay=1),
        scenario("StoppedVehicle", "wreck", trigger_distance=180, gap=10),
    ]
    weather = "".join(f'<weather route_percentage="{n}" wetness="{n}"/>' for n in (0, 100))
    route = route_file(harness, 220, *planned, more=f"<weathers>{weather}</weathers>")
    config = harness.file("config.yaml", {"record_topics": ["/carla/weather"]})
    run = Run(harness, *route, "--config", config, "--blocked-timeout=6", *stack("none"))
    assert (run.status, run.infraction_keys) == (1, {"vehicle_blocked"})
    van, lead, bus, child, _ = run.records[0]["meta"]["hazards"]
    assert 'could not be spawned: this server has no blueprint "vehicle.no.such_bus"' in bus
    recorded, tracks = run.recorded(), {}
    ego_id = recorded[f"{EGO}/vehicle_info"][0][1].id
    for seconds, objects in recorded["/carla/objects"]:
        for each in objects.objects:
            tracks.setdefault(each.id, {})[seconds] = each
    ego = tracks.pop(ego_id)
    van_track, child_track, _, lead_track = (tracks[key] for key in sorted(tracks))

    def began(text):
        return float(text.split("began after ")[1].split()[0])

    def speed(each):
        return math.hypot(each.twist.linear.x, each.twist.linear.y)

    def gap(track, seconds):
        lengths = sum(each[seconds].shape.dimensions[0] for each in (track, ego))
        return track[seconds].pose.position.x - ego[seconds].pose.position.x - lengths / 2

    def first_move(track):
        return next(seconds for seconds, each in track.items() if speed(each) > 0.05)

    assert gap(van_track, 0.0) == pytest.approx(15, abs=0.1), "the ego stops before this trigger"
    assert first_move(van_track) == pytest.approx(began(van) + 3, abs=0.16)
    assert ego[began(lead)].pose.position.x - START_X == pytest.approx(90, abs=0.6)
    assert gap(lead_track, min(lead_track)) == pytest.approx(14, abs=0.6)
    assert speed(lead_track[round(began(lead) + 0.9, 3)]) == pytest.approx(6, abs=0.1)
    # The road reaches from y = -10 to 10, and the child is beside it from the start.
    sides = [child_track[seconds].pose.position.y for seconds in (0.0, max(ego))]
    assert (-11 < sides[0] < -10, sides[1] > 0) == (True, True)
    assert gap(child_track, began(child)) == pytest.approx(20, abs=0.6)
    assert first_move(child_track) == pytest.approx(began(child) + 1, abs=0.11)
    assert max(map(speed, child_track.values())) == pytest.approx(1.2, abs=0.01)
    completed = run.records[0]["scores"]["score_route"]
    assert recorded["/carla/weather"][-1][1].wetness == math.floor(completed)
