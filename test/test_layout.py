"""What the import contracts in setup.cfg cannot say."""

import graphlib
import re

import grimp

from support.manual import ROOT
from support.rigs import ego, sensor

BRIDGE = {"node", "tree", "convert", "outbox", "server", "spawn", "settings"}
BELOW = {"opendrive", "common", "deprecated", "old_names"}


def test_no_module_imports_itself_by_way_of_others():
    """The contract compares siblings, which leaves out a package's own __init__."""
    graph = grimp.build_graph("carla_bridge", cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 300


def test_a_running_bridge_has_imported_no_other_part_and_no_optional_library(harness):
    harness.simulator()
    harness.env["PYTHONPROFILEIMPORTTIME"] = "1"
    bridge = harness.bridge(objects=[ego(sensor("camera.rgb", "camera"))])
    assert bridge.stop() == 0
    imported = set(re.findall(r"^import time:.*\| +([\w.]+)$", bridge.log, re.M))
    ours = {name.split(".")[1] for name in imported if name.startswith("carla_bridge.")}
    assert BRIDGE <= ours <= BRIDGE | BELOW | {"adapters"}
    adapters = {
        name.split(".")[2] for name in imported if name.startswith("carla_bridge.adapters.")
    }
    assert adapters == {"sim_services"}  # The executable has selected it.
    optional = {"networkx", "pygame", "pyproj", "rosbags", "mcap", "PIL", "morai_ros2_msgs"}
    assert not imported & {*optional, "msgpack", "numba"}


def test_the_architecture_page_and_the_package_name_every_folder():
    package = ROOT / "carla_bridge"
    folders = {f"{each.parent.name}/" for each in package.glob("*/__init__.py")}
    for text in (
        (ROOT / "docs/architecture.md").read_text(),
        (package / "__init__.py").read_text(),
    ):
        assert {each for each in folders if each not in text} == set()
    assert len(folders) <= 13
