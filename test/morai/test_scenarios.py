"""/scenario_load, on a level road along +x."""

import json

import pytest
from morai.desk import DRIVE, GEAR, REVERSE, Desk
from morai_ros2_msgs import msg, srv

from support.geometry import xyz
from support.rigs import CAR, at, car, ego, sensor

FLAGS = ("ego_vehicle", "surrounding_vehicle", "pedestrian", "obstacle")
OTHER_CAR = "vehicle.audi.tt"


def place(x, y, yaw=0):
    numbers = {"x": x, "y": y, "z": 0}
    texts = {f"_{axis}": str(number) for axis, number in numbers.items()}
    return {"pos": numbers | texts, "rot": {"roll": "0.0", "pitch": "0.0", "yaw": str(yaw)}}


def vehicle(number, x, y, yaw=0, **keys):
    start = {"initPositionMode": "Absolute", **place(x, y, yaw)}
    return {"UNIQUEID": number, "DataID": 30000000 + number, "initPosition": start, **keys}


STREET = {
    "version": 1.0,
    "mapInfo": {"mapName": "Road"},
    "egoVehicle": {"initPosition": {**place(-30, -4, 10), "gear": REVERSE}, "currentVelocity": 0},
    "vehicleList": [vehicle(1, 20, 5, 180), vehicle(2, 40, -5)],
    "pedestrianList": [{"UNIQUEID": 3, "DataID": 50000001, **place(60, 8, -90)}],
    "objectList": [{"UNIQUEID": 4, "DataID": 40000001, **place(80, -8, 30)}],
}


class Scenes:
    def __init__(self, harness):
        self.folder = harness.folder / "scenarios"
        self.folder.mkdir()
        self.desk = Desk(
            harness,
            [ego(), car("from_the_rig", at(x=-200, y=5, z=0.05))],
            scenario_folder=self.folder,
            scenario_assets=f"30000002={OTHER_CAR},30000009=vehicle.no.such",
            real_time_factor=10,
        )
        self.objects = self.desk.watch("/object_status", msg.ObjectStatusList)

    def load(self, content=None, *, name="scene", flags=FLAGS, **fields):
        if content is not None:
            (self.folder / "scene.json").write_text(json.dumps(content))
        fields = {"set_pause": True} | {f"load_{flag}_data": True for flag in flags} | fields
        request = msg.ScenarioLoad(file_name=str(name), **fields)
        return self.desk.call("/scenario_load", srv.ScenarioLoad, request).result

    def listed(self, frames=2):
        """Step, and return the objects from west to east."""
        self.desk.step(frames)
        lists = self.objects()
        objects = (*lists.npc_list, *lists.pedestrian_list, *lists.obstacle_list)
        return sorted(objects, key=lambda each: each.position.x)


@pytest.fixture(scope="module")
def shared_scenes(shared_harness):
    return Scenes(shared_harness)


@pytest.fixture
def scenes(shared_scenes):
    assert shared_scenes.load({"objects": []}, delete_all=True)
    shared_scenes.desk.reset(0, -5)
    return shared_scenes


def test_delete_all_removes_what_the_bridge_spawned_but_for_the_ego(shared_scenes):
    foreign = shared_scenes.desk.harness.spawn("static.prop.streetbarrier")
    assert shared_scenes.load({"objects": []})
    assert len(shared_scenes.listed()) == 2
    assert shared_scenes.load({"objects": []}, delete_all=True)
    assert [each.unique_id for each in shared_scenes.listed()] == [foreign.id]
    foreign.destroy()


def test_a_morai_scenario_places_everything(scenes):
    assert scenes.load(STREET, name="scene.json")
    objects = scenes.listed(15)
    assert [each.type for each in objects] == [1, 1, 0, 2]
    assert [each.name for each in objects[:2]] == [CAR, OTHER_CAR]
    expected = [(20, 5, 180), (40, -5, 0), (60, 8, 270), (80, -8, 30)]
    for each, (x, y, yaw) in zip(objects, expected, strict=True):
        assert xyz(each.position) == pytest.approx((x, y, 0), abs=0.1)
        assert (each.heading - yaw + 180) % 360 == pytest.approx(180, abs=0.1)
    status = scenes.desk.status
    assert (status.position.x, status.position.y) == pytest.approx((-30, -4), abs=0.01)
    assert status.heading == pytest.approx(10, abs=0.01)
    assert scenes.desk.event().gear == REVERSE


def test_only_the_flagged_classes_are_loaded_and_each_replaces_its_last(scenes):
    assert scenes.load(STREET, flags=["pedestrian", "obstacle"])
    walker, prop = scenes.listed()
    assert (walker.type, prop.type) == (0, 2)
    for _ in range(2):  # No frame shows the first of these.
        assert scenes.load(flags=["surrounding_vehicle", "obstacle"])
    objects = scenes.listed()
    assert [each.type for each in objects] == [1, 1, 0, 2]
    assert objects[2].unique_id == walker.unique_id
    assert objects[3].unique_id != prop.unique_id
    assert scenes.desk.status.position.x == pytest.approx(0, abs=0.01)
    assert scenes.desk.event().gear == DRIVE


def test_a_spawn_file_moves_the_ego_and_keeps_its_names_when_reloaded(scenes):
    bystander = car("bystander", at(x=0, y=-5, z=0.05), sensor("other.imu", "imu"))
    ego_id = scenes.desk.status.unique_id
    for _ in range(2):
        assert scenes.load({"objects": [bystander, ego(place=at(x=50, y=5, z=0.05, yaw=90))]})
        assert len(scenes.listed()) == 1
    assert scenes.desk.status.unique_id == ego_id
    assert scenes.desk.actor().get_location().y == pytest.approx(-5, abs=0.01)
    scenes.desk.ros.wait(lambda: scenes.desk.ros.is_published("/carla/bystander/imu"), "its IMU")


def test_set_pause_decides_whether_the_world_runs_afterwards(scenes):
    (scenes.folder / "Road").mkdir()
    (scenes.folder / "Road" / "by_map.json").write_text(json.dumps(STREET))
    assert scenes.load(name="by_map", set_pause=False)
    scenes.desk.statuses.take(3)
    assert scenes.load(name="by_map", set_pause=True)
    state = scenes.desk.event()
    assert state.set_pause
    scenes.desk.catch_up(state)


def test_vehicles_follow_their_lane_and_pedestrians_wait_for_the_ego(scenes):
    walker = {**place(100, 8, -90), "speed": 7.2, "activeDistance": 30, "movingDistance": 2}
    cruising = vehicle(1, 10, -3, desiredVelocity=36, currentVelocity=36)
    assert scenes.load({"vehicleList": [cruising], "pedestrianList": [walker | {"loop": True}]})
    npc, waiting = scenes.listed(80)
    assert npc.velocity.x == pytest.approx(36, abs=1)
    assert (npc.position.x, npc.position.y) == pytest.approx((50, -5), abs=1)
    assert npc.position.y == pytest.approx(-5, abs=0.2)
    assert waiting.position.y == pytest.approx(8, abs=0.01)
    scenes.desk.reset(80, 5)
    path = [scenes.listed(1)[-1].position.y for _ in range(40)]
    assert min(path) == pytest.approx(6, abs=0.4)
    assert path[-1] > 7


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (vehicle(5, "NaN", 0), r"vehicleList\[1\].initPosition.pos.x: expected a number"),
        (vehicle(9, 90, 5), 'no blueprint "vehicle.no.such"'),
        ({"initPosition": {"initPositionMode": "Link"}}, 'expected "Absolute"'),
        (vehicle(6, 70.5, 5), r"vehicleList\[1\]: cannot spawn"),
    ],
    ids=["number", "blueprint", "link", "no room"],
)
def test_a_bad_scenario_leaves_the_world_as_it_was(scenes, bad, reason):
    assert scenes.load(STREET, flags=FLAGS[1:])
    before = scenes.listed(15)
    broken = STREET | {"vehicleList": [vehicle(1, 70, 5), bad]}
    assert not scenes.load(broken, delete_all=True, set_pause=False)
    scenes.desk.refused(reason)
    assert scenes.desk.event().set_pause
    for was, now in zip(before, scenes.listed(), strict=True):
        assert was.unique_id == now.unique_id
        assert xyz(now.position) == pytest.approx(xyz(was.position), abs=0.01)
    assert scenes.desk.status.position.x == pytest.approx(0, abs=0.01)


def test_nothing_is_loaded_from_outside_the_folder(scenes):
    outside = scenes.folder.parent / "outside.json"
    outside.write_text(json.dumps(STREET))
    (scenes.folder / "link.json").symlink_to(outside)
    for name in (outside, "../outside", "link", "link.json", "missing", "", "x" * 5000):
        assert not scenes.load(name=name)
    scenes.desk.refused("is outside .* the scenario_folder")
    scenes.desk.refused("there is no scenario 'missing'")
    assert not scenes.listed()


def test_a_scenario_and_the_gear_outlast_a_dropped_connection(harness):
    scenes = Scenes(harness)
    waiting = vehicle(1, 100, -5, desiredVelocity=18, activeDistance=50)
    assert scenes.load({"vehicleList": [waiting]})
    desk = scenes.desk
    desk.event(GEAR, gear=REVERSE)
    desk.bridge.gateway()[1].kill()
    desk.bridge.wait_for_log("Bridging", count=2)
    scenes.objects = desk.watch("/object_status", msg.ObjectStatusList)
    assert desk.event().gear == REVERSE
    desk.reset(70, 5)
    desk.until(lambda _: desk.actor("vehicle_1").get_location().x > 103)
    assert scenes.load({"vehicleList": []})
    assert [round(each.position.x) for each in scenes.listed()] == [-200]
