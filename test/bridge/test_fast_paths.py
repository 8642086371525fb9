"""Tests of each fast path's check, with the installed libraries and with altered ones."""

import re
import struct

import pytest
from derived_object_msgs.msg import ObjectArray
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from carla_bridge.common.self_checks import failure_of
from carla_bridge.outbox import cdr
from carla_bridge.outbox.cdr import autoware_objects, morai_objects, sensors
from carla_bridge.outbox.cdr import object_lists as lists
from support.rigs import EGO, at, car, ego, sensor

ALL = {"client_memory", "list_cdr", "rcl_publish", "thread_state", "wait_set"}
ALL |= {"sensor_cdr", "motion_cdr"}
SENSORS = (
    sensor("camera.depth", "depth", at(x=6, z=3, pitch=90), image_size_x=128, image_size_y=96),
    sensor("lidar.ray_cast", "lidar", at(z=3), rotation_frequency=20),
)
RIG = [ego(*SENSORS), *(car(f"car{n}", at(20 * n, 5, 0.05)) for n in range(1, 10))]
CDR_CHECKS = {
    sensors.check_sensor_cdr: (cdr.Writer, "finish"),
    sensors.check_motion_cdr: (cdr.Writer, "finish"),
    morai_objects.check_morai_cdr: (cdr.Writer, "finish"),
    lists.check_list_cdr: (lists.Template, "_encode"),
    autoware_objects.check_autoware_cdr: (lists.Template, "_encode"),
}
"""For each check, the class and the method that return its encoders' bytes."""
BREAKAGES = {
    "rcl_publish": "import ctypes\nfrom carla_bridge.outbox import rcl_publish\n"
    "rcl_publish._Serialized = lambda data, *sizes: ctypes.create_string_buffer(b'\\x08' * 64)",
    "thread_state": "import ctypes\n"
    "ctypes.pythonapi.PyGILState_Ensure = lambda: ctypes.string_at(0)",
    "wait_set": "from carla_bridge.common.runtime import callbacks\n"
    "callbacks._wait_set_type = lambda: (lambda only_one: None)",
    "client_memory": "from carla_bridge.convert import states\nstates._OFFSET += 4",
    "list_cdr": "from carla_bridge.outbox.cdr import object_lists\n"
    "object_lists._MARKER_END = object_lists._MARKER_END[:-8]",
}
"""For each fast path, code that imitates a changed library. The first two crash the process that
tries the fast path."""


def assert_publishes_correctly(harness):
    """Check the published data, and return the names of the fast paths that were on."""
    ros = harness.ros
    depths = ros.watch(f"{EGO}/depth/image", Image).take(10)[-1]
    assert struct.unpack_from("<f", depths.data, len(depths.data) - 4)[0] == pytest.approx(
        3, abs=0.1
    )
    assert ros.watch(f"{EGO}/lidar", PointCloud2).first().width > 10
    listed = ros.watch("/carla/objects", ObjectArray).first().objects
    cubes = ros.watch("/carla/markers", MarkerArray).first().markers
    for each in (listed, cubes):
        assert [round(it.pose.position.x) for it in each] == list(range(0, 200, 20))
    tick = ros.watch("/diagnostics", DiagnosticArray).fresh().status[0]
    return set({pair.key: pair.value for pair in tick.values}["fast_paths"].split(", ")) - {"none"}


@pytest.mark.parametrize("allowed", [True, False])
def test_all_fast_paths_are_on_unless_the_parameter_forbids_them(harness, allowed):
    bridge = harness.bridge(objects=RIG, fast_paths=allowed)
    assert assert_publishes_correctly(harness) == (ALL if allowed else set())
    assert "WARN" not in bridge.log


@pytest.mark.parametrize("name", BREAKAGES)
def test_a_broken_fast_path_falls_back_with_one_warning(harness, name):
    harness.simulator()
    (harness.folder / "sitecustomize.py").write_text(BREAKAGES[name])
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    harness.env["XDG_CACHE_HOME"] = str(harness.folder / "cache")
    bridge = harness.bridge(objects=RIG)
    assert assert_publishes_correctly(harness) == ALL - {name}
    assert re.findall(r'WARN.*The fast path "(\w+)" is off', bridge.log) == [name]
    assert bridge.stop() == 0


@pytest.mark.parametrize("check", CDR_CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize(
    "change",
    [
        lambda it: it[:-4],
        lambda it: it[:12] + bytes(8) + it[12:],
        lambda it: it[:4] + it[8:12] + it[4:8] + it[12:],
    ],
    ids=["shorter", "a field more", "swapped"],
)
def test_cdr_that_differs_from_the_installed_message_type_is_detected(check, change, monkeypatch):
    assert failure_of(check) == ""
    usual = getattr(*CDR_CHECKS[check])
    monkeypatch.setattr(*CDR_CHECKS[check], lambda *arguments: change(usual(*arguments)))
    assert "has another layout" in failure_of(check)


@pytest.mark.parametrize("index", ["_NAME = 5", "_LOOK_UP = 0"], ids=["wrong", "crashing"])
def test_the_translator_refuses_type_supports_that_it_does_not_understand(harness, index):
    (harness.folder / "sitecustomize.py").write_text(
        f"from carla_bridge.translation import aliases\naliases.{index}"
    )
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    harness.env["XDG_CACHE_HOME"] = str(harness.folder / "cache")
    translator = harness.start("carla_bridge.translation")
    assert translator.wait() == 1
    assert re.search("^error: The translator cannot translate topics with", translator.log, re.M)
