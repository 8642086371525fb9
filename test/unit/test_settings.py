"""Parameters and config files: what they mean, and how bad ones are refused."""

import logging

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.node.components import BridgePlan, dry_run
from carla_bridge.settings import Settings, load_settings
from carla_bridge.spawn.rig import load_rig

FULL = """\
port: 2010
real_time_factor: 2
passive: false
ego_vehicle_role_name: [a, b]
topics:
  /carla/ego_vehicle/vehicle_status: /vehicle/status
  /carla/*/imu:
    name: /sensing/{1}/imu
    qos: {reliability: best_effort, depth: 1}
    rate: 10
  /carla/markers: {enabled: false}
frames:
  ego_vehicle: base_link
sensors:
  sensor.camera.*: {encoding: rgb8, compressed: true}
  ego_vehicle/rgb_view: {encoding: bgr8}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, warnings=None, **given):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        warn = pytest.fail if warnings is None else warnings.append
        settings = load_settings(Settings, {"config": str(path), **given}, warn)
        dry_run(BridgePlan(settings, load_rig(settings, warn)), Log(logging.getLogger()))
        return settings

    return load


def assert_full(settings):
    assert (settings.port, settings.real_time_factor, settings.passive) == (2010, 2.0, False)
    assert settings.ego_vehicle_role_name == ("a", "b")
    imu = settings.routing.topic("/carla/hero/imu")
    assert (imu.name, imu.rate) == ("/sensing/hero/imu", 10.0)
    assert imu.qos == {"reliability": "best_effort", "depth": 1}
    assert not settings.routing.topic("/carla/markers").enabled
    assert settings.routing.frame("ego_vehicle") == "base_link"
    view = settings.sensors.options("ego_vehicle/rgb_view", "sensor.camera.rgb")
    assert (view.encoding, view.compressed) == ("bgr8", True)


@pytest.mark.parametrize(
    "content",
    [
        FULL,
        FULL.encode("utf-8-sig"),
        FULL.replace("\n", "\r\n").encode("utf-16"),
        FULL.encode("utf-16-be"),
        FULL.replace(": ", ":\xa0"),
        FULL.replace("2010", "2010.0").replace(": 2\n", ': "2e0"\n').replace("false", '"False"'),
        "/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in FULL.splitlines()),
    ],
    ids=["clean", "mark", "windows", "unmarked", "pasted", "spellings", "wrapped"],
)
def test_a_file_means_the_same_however_it_was_saved(load, content):
    assert_full(load(content))


@pytest.mark.parametrize("content", ["", "# nothing\n", "topics:\nframes:\n"])
def test_an_empty_file_gives_the_defaults(load, content):
    assert (load(content).port, load(content).town) == (2000, "")


def test_the_command_line_wins_over_the_file(load):
    given = {"port": "2020", "ego_vehicle_role_name": "['x', 'y']", "topics./carla/markers.rate": 1}
    settings = load(FULL, **given)
    assert (settings.port, settings.real_time_factor) == (2020, 2.0)
    assert settings.ego_vehicle_role_name == ("x", "y")
    assert settings.routing.topic("/carla/markers").enabled
    assert settings.routing.topic("/carla/hero/imu").rate == 10


def test_a_config_in_the_home_folder_finds_the_spawn_file_beside_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "rig.json").write_text("{}")
    (tmp_path / "mine.yaml").write_text("objects_definition_file: rig.json")
    settings = load_settings(Settings, {"config": "~/mine.yaml"}, print)
    assert settings.objects_definition_file == str(tmp_path / "rig.json")


def test_the_help_shows_no_default_that_would_be_read_as_a_name():
    assert Settings.meanings()["lock_step_egos"].endswith("(default: empty)")


def test_an_unknown_parameter_gets_a_warning(load):
    warnings = []
    load("", warnings, prot=1, use_sim_time=True)
    assert warnings == ['Unknown parameter "prot"; did you mean "port"?']


BOMB = "a: &a [xxxxxxxx, xxxxxxxx]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("prot: 1", 'unknown key "prot"; did you mean "port"'),
        ("port: 70000", "port: expected 1 to 65535"),
        ("port: 1.5", "port: expected a whole number"),
        ("timeout: .nan", "timeout: expected a number"),
        ("real_time_factor: 1,5", "real_time_factor: expected a number such as 1.5"),
        ("passive: maybe", "passive: expected true or false"),
        ("port: 1\nport: 2", 'line 2: invalid YAML: "port" is given twice'),
        ("topics:\n\t/clock: /x", "line 2: invalid YAML.*not tabs"),
        ("- a", "expected keys with values"),
        ("topics: {/clock: /my clock}", r'topics\["/clock"\]: "/my clock" is not a valid topic'),
        ("topics: {clock: /x}", "a key is a default name"),
        ("topics: {/clock: false}", "write {enabled: false}"),
        ("topics: {/carla/*/imu: '/x/{2}'}", r"there is no value for \{2\}"),
        ("topics: {/clock: {rat: 1}}", 'did you mean "rate"'),
        ("topics: {/clock: {rate: 0}}", "a rate above 0"),
        ("topics: {/clock: {qos: {reliability: best-effort}}}", 'did you mean "best_effort"'),
        ("topics: {/carla/*/imu: /x, /carla/*/gnss: /x}", "NavSatFix.*Imu.*would both be /x"),
        ("topics: {/carla/*/vehicle_control_cmd: /clock}", "Clock.*would both be /clock"),
        ("frames: {map: /world}", "frames.map: .*no leading /"),
        ("sensors: {a: {encoding: bgr}}", 'did you mean "bgr8"'),
        ("# caf\xe9".encode("latin-1"), "line 1: not UTF-8"),
        pytest.param(BOMB, "aliases expand beyond the limit of 4 MB", id="aliases"),
        ("a: &a [*a]", "deeper than the limit of 32"),
        pytest.param("a: " + "[" * 10000, "deeper than the limit of 32", id="deep"),
        pytest.param("#" * (5 << 20), "larger than the limit of 4 MB", id="large"),
    ],
)
def test_a_bad_file_is_refused_by_name(load, content, message):
    with pytest.raises(UserError, match=rf"config\.yaml: .*{message}"):
        load(content)


def test_two_frames_cannot_share_a_name(load):
    with pytest.raises(UserError, match='would both be the frame "x"'):
        load("frames: {ego_vehicle/imu: x, ego_vehicle/gnss: x}")
