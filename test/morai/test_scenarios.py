"""Tests of /scenario_load, on a level road along +x."""

import json

import pytest
from morai.client import DRIVE, GEAR, REVERSE, MoraiClient
from morai_ros2_msgs import msg, srv
from simulation_interfaces.srv import ResetSimulation

from support.geometry import xyz
from support.rigs import CAR, at, car, ego, sensor

FLAGS = ("ego_vehicle", "surrounding_vehicle", "pedestrian", "obstacle")
OTHER_CAR = "vehicle.audi.tt"


def morai_pose(x, y, yaw=0):
    numbers = {"x": x, "y": y, "z": 0}
    texts = {f"_{axis}": str(number) for axis, number in numbers.items()}
    return {"pos": numbers | texts, "rot": {"roll": "0.0", "pitch": "0.0", "yaw": str(yaw)}}


def vehicle(number, x, y, yaw=0, **keys):
    start = {"initPositionMode": "Absolute", **morai_pose(x, y, yaw)}
    return {"UNIQUEID": number, "DataID": 30000000 + number, "initPosition": start, **keys}


STREET = {
    "version": 1.0,
    "mapInfo": {"mapName": "Road"},
    "egoVehicle": {
        "initPosition": {**morai_pose(-30, -4, 10), "gear": REVERSE},
        "currentVelocity": 0,
    },
    "vehicleList": [vehicle(1, 20, 5, 180), vehicle(2, 40, -5)],
    "pedestrianList": [{"UNIQUEID": 3, "DataID": 50000001, **morai_pose(60, 8, -90)}],
    "objectList": [{"UNIQUEID": 4, "DataID": 40000001, **morai_pose(80, -8, 30)}],
}


class ScenarioClient:
    """A client that writes scenario files, loads them and lists the resulting objects."""

    def __init__(self, harness):
        self.folder = harness.folder / "scenarios"
        self.folder.mkdir()
        self.client = MoraiClient(
            harness,
            [ego(), car("from_the_rig", at(x=-200, y=5, z=0.05))],
            scenario_folder=self.folder,
            scenario_assets=f"30000002={OTHER_CAR},30000009=vehicle.no.such",
            real_time_factor=10,
        )
        self.objects = self.client.watch("/object_status", msg.ObjectStatusList)

    def load(self, content=None, *, name="scene", flags=FLAGS, **fields):
        if content is not None:
            (self.folder / "scene.json").write_text(json.dumps(content))
        fields = {"set_pause": True} | {f"load_{flag}_data": True for flag in flags} | fields
        request = msg.ScenarioLoad(file_name=str(name), **fields)
        return self.client.call("/scenario_load", srv.ScenarioLoad, request).result

    def listed(self, frames=2):
        """Step, and return the objects from west to east."""
        self.client.step(frames)
        lists = self.objects()
        objects = (*lists.npc_list, *lists.pedestrian_list, *lists.obstacle_list)
        return sorted(objects, key=lambda each: each.position.x)


@pytest.fixture(scope="module")
def shared_scenarios(shared_harness):
    return ScenarioClient(shared_harness)


@pytest.fixture
def scenarios(shared_scenarios):
    assert shared_scenarios.load({"objects": []}, delete_all=True)
    shared_scenarios.client.reset(0, -5)
    return shared_scenarios


def test_delete_all_removes_what_the_bridge_spawned_but_for_the_ego(shared_scenarios):
    foreign = shared_scenarios.client.harness.spawn("static.prop.streetbarrier")
    assert shared_scenarios.load({"objects": []})
    assert len(shared_scenarios.listed()) == 2
    assert shared_scenarios.load({"objects": []}, delete_all=True)
    assert [each.unique_id for each in shared_scenarios.listed()] == [foreign.id]
    foreign.destroy()


def test_a_morai_scenario_places_everything(scenarios):
    assert scenarios.load(STREET, name="scene.json")
    objects = scenarios.listed(15)
    assert [each.type for each in objects] == [1, 1, 0, 2]
    assert [each.name for each in objects[:2]] == [CAR, OTHER_CAR]
    expected = [(20, 5, 180), (40, -5, 0), (60, 8, 270), (80, -8, 30)]
    for each, (x, y, yaw) in zip(objects, expected, strict=True):
        assert xyz(each.position) == pytest.approx((x, y, 0), abs=0.1)
        assert (each.heading - yaw + 180) % 360 == pytest.approx(180, abs=0.1)
    status = scenarios.client.status
    assert (status.position.x, status.position.y) == pytest.approx((-30, -4), abs=0.01)
    assert status.heading == pytest.approx(10, abs=0.01)
    assert scenarios.client.event().gear == REVERSE


def test_only_the_flagged_classes_are_loaded_and_each_replaces_its_last(scenarios):
    assert scenarios.load(STREET, flags=["pedestrian", "obstacle"])
    walker, prop = scenarios.listed()
    assert (walker.type, prop.type) == (0, 2)
    for _ in range(2):  # No frame shows the first of these.
        assert scenarios.load(flags=["surrounding_vehicle", "obstacle"])
    objects = scenarios.listed()
    assert [each.type for each in objects] == [1, 1, 0, 2]
    assert objects[2].unique_id == walker.unique_id
    assert objects[3].unique_id != prop.unique_id
    assert scenarios.client.status.position.x == pytest.approx(0, abs=0.01)
    assert scenarios.client.event().gear == DRIVE


def test_a_spawn_file_moves_the_ego_and_keeps_its_names_when_reloaded(scenarios):
    bystander = car("bystander", at(x=0, y=-5, z=0.05), sensor("other.imu", "imu"))
    ego_id = scenarios.client.status.unique_id
    for _ in range(2):
        assert scenarios.load({"objects": [bystander, ego(place=at(x=50, y=5, z=0.05, yaw=90))]})
        assert len(scenarios.listed()) == 1
    assert scenarios.client.status.unique_id == ego_id
    assert scenarios.client.actor().get_location().y == pytest.approx(-5, abs=0.01)
    scenarios.client.ros.wait(
        lambda: scenarios.client.ros.is_published("/carla/bystander/imu"), "its IMU"
    )


def test_set_pause_decides_whether_the_world_runs_afterwards(scenarios):
    (scenarios.folder / "Road").mkdir()
    (scenarios.folder / "Road" / "by_map.json").write_text(json.dumps(STREET))
    assert scenarios.load(name="by_map", set_pause=False)
    scenarios.client.statuses.take(3)
    assert scenarios.load(name="by_map", set_pause=True)
    state = scenarios.client.event()
    assert state.set_pause
    scenarios.client.catch_up(state)


def test_vehicles_follow_their_lane_and_pedestrians_wait_for_the_ego(scenarios):
    walker = {**morai_pose(100, 8, -90), "speed": 7.2, "activeDistance": 30, "movingDistance": 2}
    cruising = vehicle(1, 10, -3, desiredVelocity=36, currentVelocity=36)
    assert scenarios.load({"vehicleList": [cruising], "pedestrianList": [walker | {"loop": True}]})
    npc, waiting = scenarios.listed(80)
    assert npc.velocity.x == pytest.approx(36, abs=1)
    assert (npc.position.x, npc.position.y) == pytest.approx((50, -5), abs=1)
    assert npc.position.y == pytest.approx(-5, abs=0.2)
    assert waiting.position.y == pytest.approx(8, abs=0.01)
    scenarios.client.reset(80, 5)
    path = [scenarios.listed(1)[-1].position.y for _ in range(40)]
    assert min(path) == pytest.approx(6, abs=0.4)
    assert path[-1] > 7


def test_scripts_start_again_after_a_reset_of_the_state(scenarios):
    walker = {**morai_pose(100, 8, -90), "speed": 7.2, "movingDistance": 2}
    cruising = vehicle(1, 10, -3, desiredVelocity=36)
    assert scenarios.load({"vehicleList": [cruising], "pedestrianList": [walker]})
    first = scenarios.listed(80)
    scenarios.client.reset_simulation(ResetSimulation.Request.SCOPE_STATE)
    for before, again in zip(first, scenarios.listed(80), strict=True):
        assert again.position.y == pytest.approx(before.position.y, abs=0.2)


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
def test_a_bad_scenario_leaves_the_world_as_it_was(scenarios, bad, reason):
    assert scenarios.load(STREET, flags=FLAGS[1:])
    before = scenarios.listed(15)
    broken = STREET | {"vehicleList": [vehicle(1, 70, 5), bad]}
    assert not scenarios.load(broken, delete_all=True, set_pause=False)
    scenarios.client.wait_for_refusal(reason)
    assert scenarios.client.event().set_pause
    for was, now in zip(before, scenarios.listed(), strict=True):
        assert was.unique_id == now.unique_id
        assert xyz(now.position) == pytest.approx(xyz(was.position), abs=0.01)
    assert scenarios.client.status.position.x == pytest.approx(0, abs=0.01)


def test_nothing_is_loaded_from_outside_the_folder(scenarios):
    outside = scenarios.folder.parent / "outside.json"
    outside.write_text(json.dumps(STREET))
    (scenarios.folder / "link.json").symlink_to(outside)
    for name in (outside, "../outside", "link", "link.json", "missing", "", "x" * 5000):
        assert not scenarios.load(name=name)
    scenarios.client.wait_for_refusal("is outside .* the scenario_folder")
    scenarios.client.wait_for_refusal("there is no scenario 'missing'")
    assert not scenarios.listed()


def test_a_scenario_and_the_gear_outlast_a_dropped_connection(harness):
    scenarios = ScenarioClient(harness)
    waiting = vehicle(1, 100, -5, desiredVelocity=18, activeDistance=50)
    assert scenarios.load({"vehicleList": [waiting]})
    client = scenarios.client
    client.event(GEAR, gear=REVERSE)
    client.bridge.gateway()[1].kill()
    client.bridge.wait_for_log("Bridging", count=2)
    scenarios.objects = client.watch("/object_status", msg.ObjectStatusList)
    assert client.event().gear == REVERSE
    client.reset(70, 5)
    client.until(lambda _: client.actor("vehicle_1").get_location().x > 103)
    assert scenarios.load({"vehicleList": []})
    assert [round(each.position.x) for each in scenarios.listed()] == [-200]
