"""Tests of what the `check` command reports about maps and rigs, run as a process."""

import json
import sys

import pytest
import yaml

from support.maps import AWKWARD
from support.rigs import ego, sensor


def check(harness, path):
    program = harness.command(sys.executable, "-m", "carla_bridge.tools.cli.check", path)
    return program.wait(), program.log


def test_a_map_is_reported_with_its_repairs(harness):
    status, log = check(harness, AWKWARD / "lane-border.xodr")
    warning, summary = log.split("\n", 1)
    assert status == 0
    assert "lane-border.xodr: worked out lanes' widths from their borders" in warning
    assert yaml.safe_load(summary)["roads"] == 1


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("shared-sensor-id", "its topics are under /carla/ego_vehicle/nose_2"),
        ("unknown-pseudo-sensor", 'skipped the unknown "sensor.pseudo.lane_model"\n'),
    ],
)
def test_a_questionable_rig_passes_with_a_warning(harness, name, warning):
    status, log = check(harness, AWKWARD / f"{name}.json")
    assert status == 0
    assert warning in log


def test_a_name_is_suggested_only_when_it_is_close(harness):
    rig = {"objects": [ego(sensor("camera.rgb", "front", FOV=80, mount=1))]}
    _, log = check(harness, harness.file("rig.json", rig))
    assert 'unknown attribute "FOV"; did you mean "fov"?' in log
    assert 'unknown attribute "mount"\n' in log


def rig_with(*sensors):
    return json.dumps({"objects": [ego(*sensors)]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rig_with(sensor("camera.rgb", "a", fov="72,5")), "fov: .*72,5"),
        (rig_with(sensor("lidar.ray_cast", "a", range="50 m")), "range: .*50 m"),
        ('{"objects": [],\n}', "a comma follows the last item"),
        ('{"objects": [] // none\n}', "JSON has no comments"),
        (rig_with(*(sensor("other.imu", f"s{n}") for n in range(2001))), "limit of 2000 sensors"),
    ],
    ids=["decimal comma", "unit", "last comma", "comment", "too many"],
)
def test_an_invalid_rig_is_refused_with_the_cause(harness, text, cause):
    program = harness.command(
        sys.executable, "-m", "carla_bridge.tools.cli.check", harness.file("rig.json", text)
    )
    assert program.wait() == 1
    program.wait_for_log(cause)
