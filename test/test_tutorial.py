"""Runs the files and commands of docs/sensor-tutorial.md, and checks them against ground truth."""

import json
import math
import re
import shlex
from itertools import groupby

import pytest
from carla_msgs.msg import CarlaCollisionEvent, CarlaEgoVehicleControl, CarlaTrafficLightFrame
from carla_msgs.msg import CarlaTrafficLightStatus as Status
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from carla_bridge.opendrive.projection import Projection
from support.manual import ROOT, blocks
from support.maps import straight_road
from support.programs import ros_arguments
from support.rigs import EGO
from support.ros import nanoseconds

PAGE = "docs/sensor-tutorial.md"
PROGRAM = "\n".join(blocks(PAGE, "python"))
DEPTH = 5000
"""A queue depth that holds the whole drive, so that a slow test process loses no message."""
NORTHBOUND_X, EASTBOUND_Y, STOP_LINE_Y = 101.75, 98.25, 88.5
"""The middles of the route's two lanes, and the stop line between them, in Smalltown."""


def position(message):
    """Return the x and y of an Odometry or a PoseStamped."""
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    return pose.position.x, pose.position.y


def is_at_rest(odometry):
    return abs(odometry.twist.twist.linear.x) < 0.01


def by_stamp(messages):
    return {nanoseconds(each.header.stamp): each for each in messages}


def save_files(harness):
    (harness.folder / "sensor_rig.json").write_text(*blocks(PAGE, "json"))
    (harness.folder / "sensor_config.yaml").write_text(*blocks(PAGE, "yaml"))
    (harness.folder / "sensor_driver.py").write_text(PROGRAM)


def start_simulator_and_bridge(harness):
    """Save the page's files, run its first two commands, and return the command for the node."""
    save_files(harness)
    (script,) = blocks(PAGE, "sh")
    simulator, bridge, node = (
        [ROOT / program, *arguments]
        for program, *arguments in map(shlex.split, script.splitlines())
    )
    server = harness.command(*simulator, "--port", 0)
    harness.port = int(server.wait_for_log(r"listening on \S+:(\d+)")[1])
    # The generous time-outs keep a busy machine from looking like a fault.
    parameters = {"port": harness.port, "real_time_factor": 0, "timeout": 30, "sensor_timeout": 30}
    harness.command(*bridge, *ros_arguments(parameters)).wait_for_log("Bridging")
    return node


def find_northbound_light(world):
    """Return the id of the light on the route, from the server's own stop waypoints."""
    (light,) = (
        light
        for light in world.get_actors().filter("traffic.traffic_light")
        for at in (waypoint.transform.location for waypoint in light.get_stop_waypoints())
        if abs(at.x - NORTHBOUND_X) < 1 and abs(-at.y - STOP_LINE_Y) < 6
    )
    return light.id


def test_the_node_waits_at_red_goes_at_green_and_stops_behind_the_parked_car(harness):
    node, ros = start_simulator_and_bridge(harness), harness.ros
    odometry = ros.watch(f"{EGO}/odometry", Odometry, DEPTH)
    lights = ros.watch("/carla/traffic_lights/frame", CarlaTrafficLightFrame, DEPTH)
    collisions = ros.watch(f"{EGO}/collision", CarlaCollisionEvent, DEPTH)
    commands = ros.watch(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl, DEPTH)
    estimates = ros.watch("/sensor_driver/pose", PoseStamped, DEPTH)
    ros.wait(lambda: odometry and lights and ros.is_published(f"{EGO}/collision"), "the bridge")
    driver = harness.command(*node)

    # Each wait is for one frame, so that the time-out does not limit the length of the drive.
    first = commands.first()
    while "Stopped for an obstacle" not in driver.log or not is_at_rest(odometry[-1]):
        latest = odometry.next(lambda each: True)
        assert latest.header.stamp.sec < first.header.stamp.sec + 60, "the drive did not end"
    last = odometry.take(20)[-1]
    for inbox in (lights, commands, estimates):
        inbox.at(last.header.stamp)
    start, end = nanoseconds(first.header.stamp), nanoseconds(last.header.stamp)
    truth = {stamp: each for stamp, each in by_stamp(odometry).items() if start <= stamp <= end}

    # Every frame has exactly one command, which carries that frame's stamp.
    stamps = [nanoseconds(each.header.stamp) for each in commands]
    assert [stamp for stamp in stamps if stamp <= end] == list(truth)
    assert len(truth) == round((end - start) / 0.05e9) + 1

    # The position that the node computes from the GNSS is the true one.
    errors = [
        math.dist(position(estimate), position(truth[stamp]))
        for stamp, estimate in by_stamp(estimates).items()
        if stamp in truth
    ]
    assert len(errors) > 0.9 * len(truth)
    assert max(errors) < 0.2

    # The ego waits just before the stop line at red, and its bumper crosses the line at green.
    half_length = harness.actor("ego_vehicle").bounding_box.extent.x
    light = find_northbound_light(harness.world)
    state = {stamp: each.states[each.ids.index(light)] for stamp, each in by_stamp(lights).items()}
    gap = {stamp: STOP_LINE_Y - position(each)[1] - half_length for stamp, each in truth.items()}
    crossing = next(stamp for stamp in truth if gap[stamp] < 0)
    seen = [key for key, _ in groupby(state[stamp] for stamp in truth if stamp <= crossing)]
    assert seen == [Status.RED, Status.GREEN]
    last_red = max(stamp for stamp in truth if stamp < crossing and state[stamp] == Status.RED)
    assert is_at_rest(truth[last_red])
    assert 0.5 < gap[last_red] < 4

    # The ego ends in its lane, at rest and short of the parked car, and has hit nothing.
    parked = harness.actor("parked_car")
    x, y = position(last)
    assert is_at_rest(last)
    assert y == pytest.approx(EASTBOUND_Y, abs=0.3)
    assert 2 < parked.get_location().x - parked.bounding_box.extent.x - (x + half_length) < 4
    assert collisions == []

    (expected_log,) = blocks(PAGE, "text")
    assert re.findall(r"\[sensor_driver\]: (.*)", driver.log) == expected_log.splitlines()


def test_evaluate_shows_the_nodes_fault_and_the_fix_removes_it(harness):
    save_files(harness)
    (harness.folder / "sensor_route.xml").write_text(*blocks(PAGE, "xml"))
    (command,) = blocks(PAGE, "bash")
    command = command.replace("./run", shlex.quote(str(ROOT / "run")))
    failing = harness.command(*shlex.split(command))
    assert (failing.wait(), "Failed: hit a pedestrian" in failing.log) == (1, True)
    outcome = json.loads((harness.folder / "results/routes/route_0.outcome.json").read_text())
    (replay,) = outcome["replays"]
    braking = replay["start"] + replay["step"] * replay["brake"].index(100)
    assert (outcome["hazards"][0][-6:], braking) == ("2.95 s", pytest.approx(3.5, abs=0.11))
    assert "Stopped for an obstacle" in replay["log"][1][1]

    (harness.folder / "sensor_driver.py").write_text(PROGRAM.replace("< 1.3", "< 1.9"))
    fixed = harness.command(*shlex.split(command.replace(" -- ", " --baseline results -- ")))
    assert (fixed.wait(), "FAILED -> passed" in fixed.log) == (0, True)


@pytest.mark.parametrize(
    "georeference",
    [
        "",
        "+lat_0=49 +lon_0=8",
        "+proj=tmerc +lat_0=49 +lon_0=8 +datum=WGS84 +geoidgrids=egm96_15.gtx +vunits=m",
    ],
    ids=["missing", "only_an_origin", "with_a_geoid"],
)
def test_the_node_completes_a_georeference_as_the_bridge_does(georeference):
    header = f"<header><geoReference><![CDATA[{georeference}]]></geoReference></header>"
    opendrive, count = re.subn(
        r"<header.*</header>|<header[^>]*/>", header, straight_road(), count=1, flags=re.S
    )
    assert count == 1
    latitude, longitude, _ = Projection.of_map(opendrive).geodetic(300, -400, 0)
    program = {"__name__": "sensor_driver"}
    exec(PROGRAM, program)
    computed = program["make_projection"](opendrive).transform(longitude, latitude)
    assert computed == pytest.approx((300, -400), abs=0.01)


def test_the_node_imports_neither_the_bridge_nor_carla():
    assert re.findall(r"^\s*(?:from|import) (?:carla|carla_bridge)\b", PROGRAM, re.M) == []
