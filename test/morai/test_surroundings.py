"""Object lists and collisions, with actors that another client has spawned."""

import carla
import numpy as np
import pytest
from morai.desk import STEP, Desk
from morai_ros2_msgs import msg

from support.geometry import xyz
from support.rigs import CAR, ego

WALKER, PROP = "walker.pedestrian.0001", "static.prop.streetbarrier"


@pytest.fixture(scope="module")
def desk(shared_harness):
    return Desk(shared_harness, [ego()], real_time_factor=10)


@pytest.fixture
def put(desk):
    """Spawn at a pose in ROS axes, for one test."""
    desk.reset(0, -5)
    spawned = []

    def put(type_id, x, y, z=0.05, yaw=0):
        pose = carla.Transform(carla.Location(x, -y, z), carla.Rotation(yaw=-yaw))
        spawned.append(desk.harness.spawn(type_id, pose))
        desk.step()
        return spawned[-1]

    yield put
    for actor in spawned:
        actor.destroy()
    desk.step(12)


def push(desk, actor, x, y):
    actor.set_target_velocity(carla.Vector3D(x, -y, 0))
    desk.world.get_settings()  # A round trip, so that the push is ahead of the next tick.


def test_empty_lists_are_published_and_no_sensor_is_spawned_unasked(desk):
    objects = desk.watch("/object_status", msg.ObjectStatusList)()
    assert objects == msg.ObjectStatusList(header=desk.status.header)
    assert not desk.actors("sensor.*")
    assert desk.watch("/collision_data", msg.CollisionData)().collision_object == []
    assert desk.watch("/vehicle_collision_data", msg.VehicleCollisionData)().collisions == []


def test_objects_are_sorted_into_kinds_nearest_first_in_kilometres_per_hour(desk, put):
    latest = desk.watch("/object_status", msg.ObjectStatusList)
    far, near = put(CAR, 60, 5), put(CAR, -20, 3, yaw=120)
    walker, prop = put(WALKER, 10, 8, 1.0, yaw=-90), put(PROP, 15, -8, 0, yaw=45)
    desk.step(10)
    push(desk, near, -5, 5 * 3**0.5)
    desk.step()
    before, objects = latest().npc_list[0], desk.step() and latest()

    assert (objects.num_of_npcs, objects.num_of_pedestrian, objects.num_of_obstacle) == (2, 1, 1)
    listed = [*objects.npc_list, *objects.pedestrian_list, *objects.obstacle_list]
    assert [(each.unique_id, each.type, each.name) for each in listed] == [
        (near.id, 1, CAR),
        (far.id, 1, CAR),
        (walker.id, 0, WALKER),
        (prop.id, 2, PROP),
    ]
    assert [each.heading for each in listed] == pytest.approx([120, 0, -90, 45], abs=0.1)
    places = np.array([xyz(each.position) for each in listed[1:]])
    assert places == pytest.approx(np.array([(60, 5, 0), (10, 8, 0), (15, -8, 0)]), abs=0.1)
    moving = listed[0]
    assert xyz(moving.size) == pytest.approx(2 * xyz(near.bounding_box.extent))
    assert xyz(moving.velocity) == pytest.approx((36, 0, 0), abs=1)
    slowing = (moving.velocity.x - before.velocity.x) / 3.6 / STEP
    assert xyz(moving.acceleration) == pytest.approx((slowing, 0, 0), abs=0.01)


def test_the_ego_reports_what_it_hits_for_a_while(desk, put):
    own = desk.watch("/collision_data", msg.CollisionData)
    others = desk.watch("/vehicle_collision_data", msg.VehicleCollisionData)
    victim = put(CAR, 10, -5)
    desk.reset(0, -5, kmh=30)
    desk.until(lambda _: own().collision_object, limit=3)
    (hit,) = own().collision_object
    assert (hit.unique_id, hit.type) == (victim.id, 1)
    assert xyz(hit.position) == pytest.approx((10, -5, 0), abs=1.5)
    desk.reset(-50, -5)
    assert own().collision_object
    assert not others().collisions
    desk.until(lambda _: not own().collision_object, limit=1)


def test_two_other_vehicles_collide_once_and_their_sensors_stay_private(desk, put):
    own = desk.watch("/collision_data", msg.CollisionData)
    others = desk.watch("/vehicle_collision_data", msg.VehicleCollisionData)
    first, second = put(CAR, 40, 5), put(CAR, 48, 5)
    desk.step(2)
    push(desk, first, 8, 0)
    desk.until(lambda _: others().collisions, limit=3)
    desk.step(2)
    (collision,) = others().collisions
    assert [each.unique_id for each in collision.crashed_vehicles] == [first.id, second.id]
    assert not own().collision_object
    assert not [name for name, _ in desk.ros.node.get_topic_names_and_types() if "feeler" in name]
