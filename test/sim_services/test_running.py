"""Tests of the simulation's states, stepping, loading worlds and the reported features."""

import re
import shlex

import pytest
from action_msgs.msg import GoalStatus
from carla_msgs.msg import CarlaControl
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from sim_services.client import CONE, NO_WORLD, PAUSED, PLAYING, QUITTING, STOPPED, Client
from simulation_interfaces import msg, srv
from simulation_interfaces.action import SimulateSteps

from support.manual import ROOT, blocks, page
from support.maps import straight_road
from support.programs import free_port
from support.rigs import ego
from support.ros import nanoseconds

PAGE = "docs/simulation-services.md"
FRAME = 50_000_000


def now(client):
    return round(nanoseconds(client.of("ego_vehicle").header.stamp) / FRAME)


@pytest.mark.any_server
def test_states_and_steps_agree_with_carla_control(harness):
    bridge, client = harness.bridge(objects=[ego()], real_time_factor=5), Client(harness)
    clock = harness.ros.watch("/clock", Clock)
    clock.first()
    assert (client.state, client.set(PLAYING), client.code("StepSimulation")) == (PLAYING, 101, 4)
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    harness.ros.wait(lambda: client.state == PAUSED, "the pause")
    before = now(client)
    client.step(7)
    client.step(0)
    assert (now(client), client.state) == (before + 7, PAUSED)
    clock.first(lambda it: round(nanoseconds(it.clock) / FRAME) == before + 7)

    stepper = harness.ros.node.create_client(srv.StepSimulation, "/step_simulation")
    harness.ros.wait(stepper.service_is_ready, "the service")
    long = stepper.call_async(srv.StepSimulation.Request(steps=10**6))
    harness.ros.wait(lambda: now(client) > before + 10, "some steps")
    assert client.code("StepSimulation") == 4
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    harness.ros.wait(long.done, "the interruption")
    assert (long.result().result.result, client.code("StepSimulation", steps=2**63)) == (4, 4)

    client.spawn("cone", CONE)
    assert (client.set(STOPPED), client.state, client.code("StepSimulation")) == (1, STOPPED, 4)
    assert (now(client), client.names(), client.set(NO_WORLD)) == (0, {"ego_vehicle"}, 103)
    zero = clock.index(clock.first(lambda it: not nanoseconds(it.clock)))
    assert client.set(PLAYING) == 1
    clock.first(lambda it: nanoseconds(it.clock) == pytest.approx(FRAME, abs=10), start=zero)
    assert (client.set(QUITTING), bridge.wait()) == (1, 0)
    assert "Traceback" not in bridge.log


def test_the_action_reports_each_step_and_can_be_cancelled(harness):
    harness.bridge(objects=[ego()], real_time_factor=5)
    client, action = (
        Client(harness),
        ActionClient(harness.ros.node, SimulateSteps, "/simulate_steps"),
    )
    harness.ros.wait(action.server_is_ready, "the action")
    feedback = []

    def outcome(future):
        harness.ros.wait(future.done, "an answer")
        return future.result()

    def begin(steps):
        goal = SimulateSteps.Goal(steps=steps)
        return outcome(action.send_goal_async(goal, lambda it: feedback.append(it.feedback)))

    refused = outcome(begin(3).get_result_async())
    assert (refused.status, refused.result.result.result) == (GoalStatus.STATUS_ABORTED, 4)
    client.set(PAUSED)
    before, short = now(client), begin(20)
    # rclpy drops the feedback that is still queued when the result is read.
    harness.ros.wait(lambda: feedback and not feedback[-1].remaining_steps, "the last feedback")
    done = outcome(short.get_result_async())
    assert (done.status, done.result.result.result, now(client)) == (4, 1, before + 20)
    assert [(it.completed_steps, it.remaining_steps) for it in feedback[-3:]] == [
        (18, 2),
        (19, 1),
        (20, 0),
    ]
    long = begin(10**6)
    outcome(long.cancel_goal_async())
    assert outcome(long.get_result_async()).status == GoalStatus.STATUS_CANCELED
    before = now(client)
    client.step()
    assert now(client) == before + 1


@pytest.mark.any_server
def test_worlds_are_listed_and_loaded_and_a_bad_one_changes_nothing(harness):
    (folder := harness.folder / "maps").mkdir()
    (folder / "short.xodr").write_text(straight_road(length=77))
    (folder / "broken.xodr").write_text(straight_road().replace('a="10.0"', 'a="3,5"'))
    harness.bridge(objects=[ego()], resource_folders=[str(folder)])
    client = Client(harness)
    client.spawn("cone", CONE)
    secret, episode = harness.file("secret.xodr", straight_road()), harness.world.id
    for code, uri, text in (
        (101, "a.sdf", ""),
        (101, "", "<sdf/>"),
        (102, "", ""),
        (103, "broken.xodr", ""),
        (103, "", "<OpenDRIVE/>"),
        (104, "Atlantis", ""),
        (104, str(secret), ""),
    ):
        assert client.load(uri, text).result.result == code, (uri, text)
    assert (harness.world.id, client.names(), client.state) == (
        episode,
        {"ego_vehicle", "cone"},
        PLAYING,
    )
    assert client.code("UnloadWorld") == 0
    assert client.code("GetAvailableWorlds", additional_sources=["https://example.invalid"]) == 4

    def listed(tag):
        worlds = client.do("GetAvailableWorlds", filter=msg.TagsFilter(tags=[tag])).worlds
        return {it.name: it.world_resource.uri for it in worlds}

    files, town = listed("opendrive"), max(listed("town").values())
    assert files.keys() == {"short", "broken"}
    for uri, text, name in (
        (files["short"], "", "short"),
        (town, "", town),
        ("", straight_road(length=88), None),
    ):
        reply = client.load(uri, text)
        assert (reply.result.result, client.state) == (1, STOPPED), reply.result
        assert client.do("GetCurrentWorld").world == reply.world
        assert name in (None, reply.world.name)
        assert "cone" not in client.names()
    vars(harness).pop("client")
    assert (client.names(), 'length="88"' in harness.world.get_map().to_opendrive()) == (
        {"ego_vehicle"},
        True,
    )


@pytest.mark.parametrize(
    ("mode", "lacking"),
    [
        ({"monotonic_time": True}, "RESET_TIME"),
        ({"synchronous_mode": False}, "RESET_TIME|^STEP|SIMULATION_STATE_(SET|PAUSE)"),
        ({"passive": True}, "RESET_TIME|^STEP|SIMULATION_STATE_(SET|PAUSE)|WORLD_(LOAD|RESOURCE)"),
    ],
)
def test_the_features_are_those_that_work_in_a_mode(harness, mode, lacking):
    harness.bridge(objects=[ego()], **mode)
    client = Client(harness)
    every = {it for it in dir(msg.SimulatorFeatures) if it.isupper() and it != "SLOT_TYPES"}
    features = client.features
    assert features == {it for it in every if not re.search(f"CONVEX|UNLOADING|{lacking}", it)}
    codes = {
        "SIMULATION_STATE_PAUSE": client.set(PAUSED),
        "STEP_SIMULATION_SINGLE": client.code("StepSimulation"),
        "SIMULATION_RESET_TIME": client.code("ResetSimulation", scope=1),
        "SIMULATION_RESET": client.code("ResetSimulation"),
        "WORLD_RESOURCE_STRING": client.load(text=straight_road(length=50)).result.result,
    }
    assert codes == {name: int(name in features) for name in codes}


def test_without_a_server_there_is_no_world_and_the_config_renames(harness):
    harness.port = free_port()
    rules = {"/get_simulator_features": "/sim/features", "/simulate_steps": {"enabled": False}}
    harness.bridge(config={"topics": rules}, wait=False)
    client = Client(harness)
    assert (client.state, client.set(PLAYING), client.code("GetEntities")) == (NO_WORLD, 3, 3)
    assert client.code("GetCurrentWorld") == 101
    assert harness.ros.call("/sim/features", srv.GetSimulatorFeatures).features.features

    def offered():
        found = harness.ros.node.get_service_names_and_types_by_node("carla_ros_bridge", "/")
        return {name for name, (kind,) in found if kind.startswith("simulation_interfaces")}

    listed = set(re.findall(r"`(/[a-z_]+)`", page(PAGE))) - rules.keys() | {"/sim/features"}
    harness.ros.wait(lambda: offered() == listed, "exactly the manual's services")


def test_without_simulation_interfaces_nothing_is_logged(harness):
    harness.simulator()
    folders = harness.env["PYTHONPATH"].split(":")
    harness.env["PYTHONPATH"] = ":".join(it for it in folders if "simulation_interfaces" not in it)
    if harness.command("python3", "-c", "import simulation_interfaces").wait() == 0:
        pytest.skip("the package is installed for good")
    bridge = harness.bridge()
    harness.ros.watch("/clock", Clock).first()
    assert not re.search("WARN|ERROR|simulation_interfaces", bridge.log)


def test_the_manuals_learning_loop_gives_the_same_trajectory_twice(harness):
    simulator, bridge, learner = map(shlex.split, blocks(PAGE, "sh")[0].splitlines())
    (code,), port = blocks(PAGE, "python"), free_port()
    (harness.folder / "learn.py").write_text(code)
    harness.command(ROOT / "run", *simulator[1:], "--port", port)
    harness.command(ROOT / "run", *bridge[1:], "-p", f"port:={port}")
    program = harness.command(ROOT / "run", *learner[1:])
    assert program.wait() == 0
    first, second = (re.findall(rf"^{n} (\S+ \S+)$", program.log, re.M) for n in range(2))
    assert (len(set(first)), first) == (20, second)
