"""Tests of the parts that need no server, mostly of properties with seeded random inputs."""

import contextlib
import copy
import json
import math
import random

import carla
import numpy as np
import pytest
from morai.test_scenarios import STREET
from morai_ros2_msgs import msg
from std_msgs.msg import Header

from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.adapters.morai.folders import path_inside
from carla_bridge.adapters.morai.gps import to_spec
from carla_bridge.adapters.morai.intersections import Cycle
from carla_bridge.adapters.morai.objects import to_status_numbers
from carla_bridge.adapters.morai.pedals import MoraiCommand
from carla_bridge.adapters.morai.scenario.reading import read_scenario
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.convert.geometry import InvalidValueError, to_vector
from carla_bridge.opendrive.projection import Projection
from carla_bridge.outbox.cdr import Writer
from carla_bridge.outbox.cdr.morai_objects import ObjectState, write_object_states
from carla_bridge.settings import load_settings
from support.cdr import assert_encodes
from support.geometry import rotation_matrix
from support.maps import sample


def header(georeference, rest=""):
    return (
        f"<OpenDRIVE><header><geoReference>{georeference}</geoReference>{rest}</header></OpenDRIVE>"
    )


@pytest.mark.parametrize("seed", range(10))
def test_object_states_are_encoded_as_rclpy_would(seed):
    rng = random.Random(seed)
    states, expected = [], msg.CollisionData(header=Header(frame_id="m" * seed))
    for number in range(seed % 4):
        object_type, family = rng.choice(list(enumerate(("walker", "vehicle", "static"))))
        name = f"{family}.{'é' * rng.randrange(9)}"
        values = [rng.uniform(-9, 9) for _ in range(13)]
        states.append(ObjectState(number, name, values))
        status = msg.ObjectStatus(unique_id=number, type=object_type, name=name, heading=values[0])
        vectors = map(to_vector, np.reshape(values[1:], (4, 3)))
        status.velocity, status.acceleration, status.size, status.position = vectors
        expected.collision_object.append(status)
    writer = Writer().header(expected.header).numbers("d", 0, 0, 0)
    assert_encodes(write_object_states(writer, states).finish(), expected)


def test_object_motion_is_in_its_own_axes_at_any_attitude():
    rng = np.random.default_rng(1)
    for angles in rng.uniform((-180, -80, -180), (180, 80, 180), (50, 3)):
        velocity, acceleration = rng.normal(size=(2, 3))
        quaternion = np.roll(axes.Placement.from_degrees(0, 0, 0, *angles).orientation, -1)
        rotation = rotation_matrix(*angles)
        row = [1, 2, 3, *quaternion, *rotation @ velocity, 0, 0, 0, *rotation @ acceleration]
        expected = [angles[2], *3.6 * velocity, *acceleration, 4, 5, 6, 1, 2, 3]
        assert to_status_numbers(np.array([row]), np.array([[4, 5, 6]]))[0] == pytest.approx(
            expected
        )


def test_any_command_is_refused_or_gives_a_control_within_range():
    rng = random.Random(2)
    values = [0.0, 0.5, -0.5, 3.0, -3.0, 1e30, -1e30, 1e-300] * 4 + [math.nan, -math.inf]
    names = ("accel", "brake", "front_steer", "rear_steer", "velocity", "acceleration")
    for _ in range(500):
        fields = {name: rng.choice(values) for name in names}
        command = msg.CtrlCmd(longl_cmd_type=rng.randrange(-1, 5), **fields)
        if not (0 <= command.longl_cmd_type <= 3 and all(map(math.isfinite, fields.values()))):
            with pytest.raises(InvalidValueError):
                MoraiCommand.of(command)
            continue
        gear = rng.choice(list(Gear))
        control = MoraiCommand.of(command).control(gear, max_steer=0.5, held_speed=3.0)
        assert control.steer * command.front_steer >= 0
        if isinstance(control, carla.VehicleControl):
            assert 0 <= control.throttle <= (gear in (Gear.DRIVE, Gear.REVERSE))
            assert 0 <= control.brake <= 1
            assert abs(control.steer) <= 1
        else:
            assert 0 <= control.speed * {Gear.DRIVE: 1, Gear.REVERSE: -1}[gear] <= 100
            assert abs(control.steer) <= 0.5


def test_a_moved_cycle_is_where_it_was_put_and_repeats():
    rng = random.Random(3)
    for _ in range(200):
        lengths = [rng.uniform(0.5, 20) for _ in range(rng.choice((3, 6, 12)))]
        now, phase = rng.uniform(0, 1e5), rng.randrange(len(lengths))
        spent = rng.choice((0, 0.9 * lengths[phase]))
        cycle = Cycle(lengths).moved(now, phase, spent)
        for laps in (0, 5):
            assert cycle.at(now + laps * sum(lengths)) == pytest.approx((phase, spent), abs=1e-5)
        assert cycle.at(now - spent + lengths[phase])[0] == (phase + 1) % len(lengths)


def test_path_inside_never_returns_a_path_outside_the_folder(tmp_path):
    root = tmp_path / "a/b/c/d/e/root"
    (root / "sub").mkdir(parents=True)
    for name, target in {"out": root.parent, "in": root / "sub", "loop": root / "loop"}.items():
        (root / name).symlink_to(target)
    rng, accepted = random.Random(4), 0
    for _ in range(1000):
        parts = rng.choices(["..", ".", "sub", "out", "in", "loop", "root", "new"], k=4)
        with contextlib.suppress(InvalidValueError):
            path = path_inside(str(root), "/".join(parts), "folder")
            assert path.parts[: len(root.parts)] == root.parts
            assert not any(each.is_symlink() and each.exists() for each in (path, *path.parents))
            assert ".." not in path.parts
            accepted += 1
    assert accepted > 100
    with pytest.raises(InvalidValueError, match="not a usable path"):
        path_inside(str(root), "a\0b", "folder")
    with pytest.raises(InvalidValueError, match="set the parameter folder"):
        path_inside("", "a", "folder")


def test_a_damaged_scenario_is_read_or_refused_with_the_files_name(tmp_path):
    rng, path, refused = random.Random(5), tmp_path / "scene.json", []
    for _ in range(300):
        holder = scenario = copy.deepcopy(STREET)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not isinstance(holder[key], dict | list) or rng.random() < 0.2:
                break
            holder = holder[key]
        holder[key] = rng.choice([None, "text", math.nan, 1e300, -1, [], [1], {}, True])
        path.write_text(json.dumps(scenario))
        try:
            actors = read_scenario(path, {}, (), print)
        except UserError as error:
            refused.append(str(error))
        else:
            assert all(abs(number) <= 1e7 for actor in actors for number in actor.entry.pose)
    assert len(refused) > 50
    assert all(message.startswith(f"{path}: ") for message in refused)


def test_what_carla_cannot_do_in_a_scenario_gets_a_warning(tmp_path):
    prop = STREET["objectList"][0] | {"scale": {"x": 2, "y": 1, "z": 1}, "moveSpeed": 0}
    path, warnings = tmp_path / "scene.json", []
    path.write_text(
        json.dumps({"objectList": [prop], "shadedAreaList": [{}], "spawnPointList": []})
    )
    assert len(read_scenario(path, {}, (), warnings.append)) == 1
    assert [each.split(": ")[1] for each in warnings] == ["shadedAreaList", "objectList[0].scale"]


def test_a_utm_map_has_its_zone_and_offset():
    text = header("+proj=utm +zone=52 +datum=WGS84", '<offset x="499000" y="20" z="3" hdg="0"/>')
    projection = Projection.of_map(text)
    spec = to_spec(projection)
    assert (spec.plane_coordinate_system, spec.utm_num, spec.ellipse) == (0, 52, "WGS84")
    assert (spec.central_meridian, spec.scale_factor, spec.false_easting) == (129, 0.9996, 500_000)
    assert (spec.utm_offset.x, spec.utm_offset.y, spec.utm_offset.z) == (499_000, 20, 3)
    assert projection.geodetic(1000, -20, 1) == pytest.approx((0, 129, 4), abs=1e-9)


@pytest.mark.parametrize(
    ("georeference", "origin"),
    [
        ("", (42, 2)),
        ("<![CDATA[+lat_0=4.9e+1 +lon_0=8.0e+0]]>", (49, 8)),
        ("+proj=tmerc +lat_0=38 +lon_0=127 +ellps=GRS80 +towgs84=0,0,0", (38, 127)),
        ("+proj=tmerc +lat_0=1 +lon_0=2 +geoidgrids=missing.gtx +vunits=m", (1, 2)),
    ],
)
def test_the_origin_is_where_the_georeference_says(georeference, origin):
    projection = Projection.of_map(header(georeference))
    spec = to_spec(projection)
    assert (spec.central_latitude, spec.central_meridian) == origin
    assert projection.geodetic(0, 0, 0)[:2] == pytest.approx(origin, abs=1e-9)


def test_a_real_maps_georeference_is_read():
    spec = to_spec(Projection.of_map(sample("maps/ParkingGarageRamp.xodr").read_text()))
    assert (spec.plane_coordinate_system, spec.scale_factor) == (1, 1)


def test_a_projection_that_the_message_cannot_hold_is_refused():
    with pytest.raises(InvalidValueError, match="Mercator"):
        to_spec(Projection("+proj=merc"))
    rotated_map = Projection.of_map(header("+lat_0=0", f'<offset hdg="{math.pi / 2}"/>'))
    assert rotated_map.geodetic(110.574, 0, 0)[:2] == pytest.approx((0.001, 0), abs=1e-8)
    with pytest.raises(InvalidValueError, match="rotated"):
        to_spec(rotated_map)


@pytest.mark.parametrize(
    ("name", "value", "problem"),
    [
        ("georeference", "+proj=nonsense", "is not a georeference"),
        ("georeference", "+proj=longlat", "not a projection"),
        ("map_offset", "1,2", "east,north,up"),
        ("scenario_assets", "vehicle.audi.tt", "expected pairs"),
    ],
)
def test_a_bad_parameter_is_named(name, value, problem):
    with pytest.raises(UserError, match=f"{name}: .*{problem}"):
        load_settings(MoraiSettings, {name: value}, print)
