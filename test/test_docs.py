"""Checks that the manual agrees with the code, and runs the manual's examples."""

import logging
import math
import re
import shlex
from itertools import pairwise

import psutil
import pytest
from nav_msgs.msg import Odometry

from carla_bridge.common.log import Log
from carla_bridge.common.share import packaged_rig
from carla_bridge.node.components import BridgePlan, dry_run
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.sensors import SensorOptions
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.rig import Rig, load_rig
from carla_bridge.tree.pseudo import PSEUDO_TYPES
from support.geometry import xyz
from support.manual import ROOT, blocks, page
from support.plugins import assert_compass_works
from support.programs import free_port, has_ended
from support.rigs import EGO
from support.waiting import wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ROLES = {"publisher": "out", "subscription": "in", "service": "service"}


def test_the_reference_has_every_topic_and_service_and_no_other(harness):
    config = harness.file("config.yaml", {"sensors": {"*/rgb_front": {"compressed": True}}})
    given = {"config": str(config), "objects_definition_file": str(packaged_rig())}
    settings = load_settings(Settings, given, pytest.fail)
    (vehicle,) = load_rig(settings, pytest.fail).entries
    more = [
        SpawnEntry("sensor.other.obstacle", "obstacle", ""),
        SpawnEntry("sensor.camera.instance_segmentation", "ids", ""),
    ]
    children = [SpawnEntry(each.type, each.id, "") for each in (*vehicle.children, *more)]
    entries = (
        SpawnEntry(vehicle.type, vehicle.id, "", children=tuple(children)),
        SpawnEntry("walker.a", "walker", ""),
    )
    node = dry_run(
        BridgePlan(settings, Rig(entries, frozenset([vehicle.id]))), Log(logging.getLogger())
    )

    cameras = "|".join(each.id for each in children if "camera" in each.type)
    actual = {
        (
            re.sub(f"/({cameras})/", "/<camera>/", name),
            ROLES[role],
            f"{interface.__module__.split('.')[0]}/{interface.__name__}",
        )
        for role, name, interface in node.endpoints
    }
    text = page("docs/topics.md")
    assert set(re.findall(r"^\| `(/\S+)` \| (\w+) \| `(\S+)` \|", text, re.M)) == actual
    assert set(re.findall(r"`(\w+\.pseudo\.\w+)`", text)) == PSEUDO_TYPES.keys()


def test_the_reference_has_every_parameter_with_its_default_and_every_option():
    parameters, _, options = page("docs/configuration.md").partition("## The config file")
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\| (.*) \|$", parameters, re.M)
    fields = Settings.parameters()
    assert [(name, meaning) for name, _, meaning in rows] == [
        (n, f.metadata["meaning"]) for n, f in fields.items()
    ]
    shown = {name: default.replace("`", "") for name, default, _ in rows if " to " not in default}
    documented = load_settings(Settings, shown, pytest.fail)
    assert {name: getattr(documented, name) for name in shown} == {
        name: fields[name].default for name in shown
    }
    assert [name for name in SensorOptions.__dataclass_fields__ if f"`{name}`" not in options] == []


@pytest.mark.parametrize(
    "name", ["README.md", "docs/configuration.md", "docs/recording.md", "docs/autoware.md"]
)
def test_the_example_config_and_spawn_files_are_valid(harness, name):
    files = [
        harness.file(f"example_{number}.{language}", text)
        for language in ("yaml", "json")
        for number, text in enumerate(blocks(name, language))
    ]
    assert files
    for file in files:
        check = harness.start("carla_bridge.tools.cli.check", file)
        assert (check.wait(), "warning" in check.log) == (0, False)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_has_an_existing_target(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text()):
        found = path.parent / target if target else path
        assert found.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", found.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def start_ci_job(harness, code):
    (script,) = blocks("docs/ci.md", "sh")
    (harness.folder / "test_cruise.py").write_text(code)
    (harness.folder / "carla-bridge").symlink_to(ROOT / "run")
    harness.env |= {"PATH": f"{harness.folder}:{harness.env['PATH']}", "PORT": str(free_port())}
    return harness.command("sh", "-e", "-c", script.replace("timeout 300", "timeout 100"))


def test_a_users_node_is_tested_in_ci_as_shown(harness):
    job = start_ci_job(harness, *blocks("docs/ci.md", "python"))
    assert (job.wait(), "The ego holds its speed." in job.log) == (0, True)


def test_the_ci_job_keeps_its_status_and_ends_the_simulator_when_the_bridge_has_failed(harness):
    (harness.folder / "objects.json").write_text("{")
    job = start_ci_job(
        harness, "import os, time\nwhile not os.path.exists('go'): time.sleep(0.01)\nexit(7)"
    )
    job.wait_for_log("error: .*objects.json")
    job.wait_for_log("Simulator listening")
    children = psutil.Process(job.process.pid).children()
    (harness.folder / "go").touch()
    assert job.wait() == 7
    wait_until(lambda: all(map(has_ended, children)), "the job's child processes to end")


def test_the_minimal_stack_is_evaluated_as_shown(harness):
    (harness.folder / "my_stack.py").write_text(*blocks("docs/ci.md", "python3"))
    (command,) = re.findall(r"^\$ (.*--length 100 .*my_stack.py)$", page("docs/ci.md"), re.M)
    run = harness.command(*shlex.split(command.replace("./run", shlex.quote(str(ROOT / "run")))))
    assert (run.wait(), "Perfect, score 100.0" in run.log) == (0, True)


def test_another_package_adds_a_sensor_and_a_message_as_shown(harness):
    assert_compass_works(harness, "docs/extending.md")


def test_a_users_first_node_drives_the_car_as_shown(harness):
    simulator, bridge, node = (
        shlex.split(line, comments=True)
        for line in blocks("docs/first-node.md", "sh")[0].splitlines()
    )
    (harness.folder / "my_driver.py").write_text(*blocks("docs/first-node.md", "python"))
    port = free_port()
    harness.command(ROOT / "run", *simulator[1:], "--port", port)
    faster = ("-p", f"port:={port}", "-p", "real_time_factor:=4")
    harness.command(ROOT / "run", *bridge[1:], *faster).wait_for_log("Bridging")
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    start = xyz(odometry.first().pose.pose.position)
    driver = harness.command(ROOT / "run", *node[1:])
    driver.wait_for_log("Arrived")
    odometry.first(lambda each: each.twist.twist.linear.x > 4.5)
    odometry.next(lambda each: abs(each.twist.twist.linear.x) < 0.01)
    assert max(each.twist.twist.linear.x for each in odometry) < 5.5
    assert math.dist(xyz(odometry[-1].pose.pose.position), start) == pytest.approx(40, abs=1)


def example_commands(name, index):
    """Return the ./run commands in one of a page's shell blocks, each as a list of arguments."""
    lines = blocks(name, "sh")[index].replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    return [[ROOT / program, *arguments] for program, *arguments in commands]


@pytest.mark.parametrize(
    ("index", "language", "expected"),
    [
        (0, "json", ["height: 480", "width: 640", "frame_id: ego_vehicle/rear_camera"]),
        (1, "yaml", ["child_frame_id: base_link"]),
    ],
    ids=["add_a_camera", "remap_a_topic"],
)
def test_the_configuration_examples_print_what_the_page_says(harness, index, language, expected):
    check, bridge, echo = example_commands("docs/configuration.md", index)
    (harness.folder / check[-1]).write_text(blocks("docs/configuration.md", language)[0])
    assert harness.command(*check).wait() == 0
    harness.simulator()
    harness.command(*bridge, "-p", f"port:={harness.port}").wait_for_log("Bridging")
    printed = harness.command(*echo)
    assert printed.wait() == 0
    assert [text for text in expected if text not in printed.log] == []


def test_the_slow_node_of_the_lock_step_example_misses_no_frame(harness):
    _, bridge, node = example_commands("docs/frames-and-time.md", 0)
    (harness.folder / node[-1]).write_text(*blocks("docs/frames-and-time.md", "python"))
    harness.simulator()
    harness.command(*bridge, "-p", f"port:={harness.port}").wait_for_log("Bridging")
    slow_node = harness.command(*node)

    def stamps():
        return sorted(set(map(float, re.findall(r"Frame at (\S+) s", slow_node.log))))

    wait_until(lambda: len(stamps()) >= 5, "five frames")
    steps = [later - earlier for earlier, later in pairwise(stamps()[:5])]
    assert steps == pytest.approx([0.05] * 4, abs=0.011)  # The node prints two decimals.


def test_the_recording_example_lists_the_recorded_topics(harness):
    _, command = example_commands("docs/recording.md", 0)
    (harness.folder / "list_topics.py").write_text(*blocks("docs/recording.md", "python"))
    harness.simulator()
    bridge = harness.command(*command, "-p", f"port:={harness.port}")
    bridge.wait_for_log("Recording to run.mcap")
    harness.ros.watch(f"{EGO}/odometry", Odometry).take(3)
    assert bridge.stop() == 0
    listing = harness.command(ROOT / "run", "exec", "python", "list_topics.py")
    assert listing.wait() == 0
    assert re.search(rf"^{EGO}/odometry [1-9]", listing.log, re.M)
