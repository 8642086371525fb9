"""Tests reading spawn files: the three layouts, different encodings and spellings, and errors."""

import json
from dataclasses import replace

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.settings import Settings
from carla_bridge.spawn.rig import load_rig
from support.rigs import at, car, ego, sensor

CAMERA = sensor("camera.rgb", "cam", at(1, 2, 3, 4, 5, 6), fov=90.0, use_log=True)
CLEAN = json.dumps({"objects": [ego(CAMERA)]}, indent=2)


@pytest.fixture
def load(tmp_path):
    def load(content, warnings=None, **parameters):
        path = tmp_path / "rig.json"
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        settings = Settings(objects_definition_file=str(path), **parameters)
        return load_rig(settings, pytest.fail if warnings is None else warnings.append)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").replace("  ", "\t").encode("utf-16"),
        CLEAN.replace("90.0", "90").replace("true", '"True"').replace('"x": 1', '"x": "1.0"'),
        {
            "type": "vehicle.a",
            "id": "ego_vehicle",
            "sensors": [
                sensor(
                    "camera.rgb",
                    "cam",
                    at(1, 2, 3, 4, 5, 6),
                    attributes={"fov": "90", "use_log": True},
                )
            ],
        },
        {
            "sensors": [
                {
                    "type": "sensor.camera.rgb",
                    "id": "cam",
                    **at(1, -2, 3, 4, -5, -6),
                    "fov": 90,
                    "use_log": "true",
                }
            ]
        },
    ],
    ids=["clean", "mark", "windows", "spellings", "native", "older"],
)
def test_every_layout_and_spelling_means_the_same(load, content):
    (vehicle,) = load(content).entries
    (camera,) = vehicle.children
    assert (vehicle.id, camera.type, camera.id) == ("ego_vehicle", "sensor.camera.rgb", "cam")
    assert camera.pose == (1, 2, 3, 4, 5, 6)
    assert camera.attributes == {"fov": "90", "use_log": "true"}


def test_vehicles_with_sensors_are_egos(load):
    names = load({"objects": [car("rover", None, CAMERA), car("parked")]}).ego_names
    assert {"rover", "hero"} <= names
    assert "parked" not in names


def test_parameters_adjust_the_file(load):
    content = {"objects": [car("other"), ego(CAMERA)]}
    other, first = load(content).entries
    point = (1.0, 2.0, 3.0, 0.0, 0.0, 90.0)
    rig = load(
        content, role_name="me", vehicle_filter="vehicle.audi.*", spawn_points={"other": point}
    )
    assert rig.entries == (
        replace(other, pose=point),
        replace(first, id="me", type="vehicle.audi.*"),
    )
    assert load(content, spawn_point=point).entries[1].pose == point


@pytest.mark.parametrize(
    ("entries", "warning"),
    [
        ([{**ego(), "sensor": []}], 'ignored the key "sensor"; did you mean "sensors"?'),
        ([ego({**CAMERA, "spawnpoint": {}})], 'did you mean "spawn_point"?'),
        ([car("a", {**at(), "yaww": 1})], 'did you mean "yaw"?'),
        ([ego(), ego()], "repeats an earlier type and id"),
        ([{"type": "vehicel.audi", "id": "a"}], 'skipped "vehicel.audi"'),
    ],
)
def test_an_unknown_key_or_type_or_a_repeated_entry_gets_one_warning(load, entries, warning):
    warnings = []
    load({"objects": entries}, warnings)
    assert len(warnings) == 1
    assert warning in warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{\n"objects": [\n,]}', "line 3, column 1: invalid JSON"),
        ("", "line 1, column 1: invalid JSON"),
        ({"object": []}, 'needs a list "objects", but it has "object"'),
        ({"objects": [{"id": "a"}]}, r'objects\[0\]: "type" is missing'),
        ({"objects": [ego({"type": "sensor.other.imu"})]}, r'objects\[0\].sensors\[0\]: "id" is'),
        ({"objects": [{"type": "sensor.other.imu", "id": "a"}]}, '"spawn_point" is missing'),
        ({"objects": [car("a", {"x": 1, "y": 2})]}, 'spawn_point: "z" is missing'),
        ({"objects": [car("a", at(x="left"))]}, "spawn_point.x: expected a number"),
        ({"objects": [car("a", at(x=float("nan")))]}, "spawn_point.x: expected a number"),
        ({"objects": [sensor("pseudo.odom", "a")]}, "needs a parent"),
        pytest.param("[" * 33 + "]" * 33, "deeper than the limit of 32", id="deep"),
        pytest.param("[" * 100000, "deeper than the limit of 32", id="very deep"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_or_key(load, content, message):
    with pytest.raises(UserError, match=rf"rig\.json: .*{message}"):
        load(content)
