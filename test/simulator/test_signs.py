"""Tests of signs as actors, the speed limits that vehicles report, and traffic at signs."""

import itertools

import carla
import numpy as np
import pytest

from support.geometry import xyz
from support.maps import sample
from support.signs import LIMIT, STOP, YIELD, sign, signed_road, signed_town

ROAD = signed_road(
    sign(LIMIT, 200, 1, 20),
    sign(STOP, 300, 2),
    sign(LIMIT, 350, 3, 30, "mph"),
    sign(YIELD, 550, 4),
    record='<type s="0" type="rural"><speed max="12.5"/></type>',
    objects='<object id="9" name="Speed_70" s="500" t="5" orientation="+" zOffset="0"/>',
)


def test_each_sign_is_an_actor_whose_trigger_lies_on_its_lane_before_it(start):
    sim = start(opendrive=ROAD)
    sim.tick()
    signs = {
        it.type_id.removeprefix("traffic."): it for it in sim.world.get_actors().filter("traffic.*")
    }
    positions = {
        name: xyz(it.get_transform().transform(it.trigger_volume.location))[:2]
        for name, it in signs.items()
    }
    expected = {"speed_limit.20": -103, "stop": -3, "speed_limit.48": 47, "yield": 247}
    expected = {name: (x, 1.75) for name, x in expected.items()} | {"speed_limit.70": (203, -1.75)}
    assert positions == {
        name: pytest.approx(position, abs=0.05) for name, position in expected.items()
    }
    (mark,) = sim.world.get_map().get_all_landmarks_of_type("206")
    assert sim.world.get_traffic_sign(mark).id == signs["stop"].id
    hits = sim.world.cast_ray(carla.Location(-5, 5.2, 2.4), carla.Location(5, 5.2, 2.4))
    assert str(hits[0].label) == "TrafficSigns"


@pytest.mark.parametrize(
    ("x", "yaw", "limit"),
    [(-105, 0, 45), (-95, 0, 20), (45, 0, 20), (55, 0, 48.28), (205, 180, 45), (-200, 180, 70)],
)
def test_a_vehicle_reports_the_limit_of_the_last_sign_or_else_of_the_road(start, x, yaw, limit):
    car = start(opendrive=ROAD).car((x, -1.75 if yaw else 1.75, 0), (0, yaw, 0))
    assert car.get_speed_limit() == pytest.approx(limit, abs=0.01)


def test_an_arrow_light_and_a_us_sign_are_actors_but_the_end_of_a_limit_is_none(start):
    signs = sign("R2-1", 100, 1, 45, "mph"), sign(278, 200, 2), sign("1.000.011", 300, 3)
    sim = start(opendrive=signed_road(*signs))
    sim.tick()
    actors = {it.type_id: it for it in sim.world.get_actors().filter("traffic.*")}
    assert actors.keys() == {"traffic.speed_limit.72", "traffic.traffic_light"}
    (stop,) = actors["traffic.traffic_light"].get_stop_waypoints()
    assert xyz(stop.transform.location)[:2] == pytest.approx((-3, 1.75), abs=0.05)
    assert sim.car((-50, 1.75, 0)).get_speed_limit() == pytest.approx(100)


def test_the_speed_objects_of_a_carla_town_are_signs(start):
    sim = start("--map", sample("maps/Town01.xodr"))
    sim.tick()
    signs = sim.world.get_actors().filter("traffic.speed_limit.*")
    # The file has six 90 km/h signs, two of them at the same position.
    assert [len(signs.filter(f"*.{limit}")) for limit in (30, 60, 90)] == [11, 5, 5]
    for each in signs:
        lane = sim.world.get_map().get_waypoint(
            each.get_transform().transform(each.trigger_volume.location)
        )
        past = lane.next(6)[0].transform
        car = sim.car(xyz(past.location), (0, past.rotation.yaw, 0))
        assert f".{car.get_speed_limit():.0f}" == each.type_id[-3:]
        sim.remove(car)


def drive(sim, seconds):
    """Return x, y, the yaw, the speed and the reported limit, by vehicle and frame."""
    sim.tick()
    cars, rows = list(sim.world.get_actors().filter("vehicle.*")), []
    for _ in range(seconds * 10):
        sim.tick(0.1)
        rows.append(
            [
                (
                    *xyz(it.get_location())[:2],
                    it.get_transform().rotation.yaw,
                    it.get_velocity().length(),
                    it.get_speed_limit(),
                )
                for it in cars
            ]
        )
    return np.array(rows).swapaxes(0, 1)


def test_traffic_keeps_the_limits_and_halts_at_a_stop_sign(start):
    tracks, stops = drive(start("--traffic", 12, opendrive=ROAD), 80), 0
    for x, y, _, speed, _ in map(np.transpose, tracks):
        assert (speed[(y > 0) & (x > -100) & (x < 50)] <= 20 / 3.6 + 0.05).all()
        for frame in np.flatnonzero((y[1:] > 0) & (x[:-1] < 0) & (x[1:] >= 0) & (np.diff(x) < 2)):
            near = (x[:frame] > -6) & (x[:frame] < -1.5)
            assert (speed[:frame][near] < 0.01).sum() >= 9
            stops += 1
    assert stops >= 2
    assert tracks[tracks[..., 1] > 0][:, 3].max() == pytest.approx(45 / 3.6, rel=0.16)


def test_traffic_gives_way_where_a_sign_says_so(start):
    tracks = drive(start("--traffic", 40, opendrive=signed_town(YIELD)), 90)
    x, y, yaw, speed = np.moveaxis(tracks[..., :4], 2, 0)
    along_y = np.abs(np.sin(np.radians(yaw))) > 0.99
    along_x = np.abs(np.cos(np.radians(yaw))) > 0.99
    outside = [(np.abs(each - 100 * np.rint(each / 100)) - 11) for each in (x, y)]
    minor, major = (
        along_y & (outside[1] > 0) & (outside[1] < 6),
        along_x & (outside[0] > 0) & (outside[0] < 6),
    )
    assert min(minor.sum(), major.sum()) > 200
    assert (speed[minor] < 0.1).mean() > 3 * (speed[major] < 0.1).mean()
    for one, other in itertools.combinations(tracks, 2):
        assert np.linalg.norm(one[:, :2] - other[:, :2], axis=1).min() > 2.2
    assert speed[:, -300:].max(axis=1).min() > 2, "nobody waits for ever"
