"""Tests of object lists and collisions, with actors that another client has spawned."""

import carla
import numpy as np
import pytest
from morai.client import STEP, MoraiClient
from morai_ros2_msgs import msg
from simulation_interfaces.srv import ResetSimulation

from support.geometry import xyz
from support.rigs import CAR, at, car, ego

WALKER, PROP = "walker.pedestrian.0001", "static.prop.streetbarrier"


@pytest.fixture(scope="module")
def client(shared_harness):
    return MoraiClient(shared_harness, [ego()], real_time_factor=10)


@pytest.fixture
def spawn(client):
    """Yield a function that spawns an actor at a pose in ROS axes, until the test ends."""
    client.reset(0, -5)
    spawned = []

    def spawn(type_id, x, y, z=0.05, yaw=0):
        pose = carla.Transform(carla.Location(x, -y, z), carla.Rotation(yaw=-yaw))
        spawned.append(client.harness.spawn(type_id, pose))
        client.step()
        return spawned[-1]

    yield spawn
    for actor in spawned:
        actor.destroy()
    client.step(12)


def push(client, actor, x, y):
    actor.set_target_velocity(carla.Vector3D(x, -y, 0))
    client.world.get_settings()  # A round trip, so that the push is ahead of the next tick.


def test_empty_lists_are_published_and_no_sensor_is_spawned_unasked(client):
    objects = client.watch("/object_status", msg.ObjectStatusList)()
    assert objects == msg.ObjectStatusList(header=client.status.header)
    assert not client.actors("sensor.*")
    assert client.watch("/collision_data", msg.CollisionData)().collision_object == []
    assert client.watch("/vehicle_collision_data", msg.VehicleCollisionData)().collisions == []


def test_objects_are_listed_by_type_nearest_first_in_kilometres_per_hour(client, spawn):
    latest = client.watch("/object_status", msg.ObjectStatusList)
    far, near = spawn(CAR, 60, 5), spawn(CAR, -20, 3, yaw=120)
    walker, prop = spawn(WALKER, 10, 8, 1.0, yaw=-90), spawn(PROP, 15, -8, 0, yaw=45)
    client.step(10)
    push(client, near, -5, 5 * 3**0.5)
    client.step()
    before, objects = latest().npc_list[0], client.step() and latest()

    assert (objects.num_of_npcs, objects.num_of_pedestrian, objects.num_of_obstacle) == (2, 1, 1)
    listed = [*objects.npc_list, *objects.pedestrian_list, *objects.obstacle_list]
    assert [(each.unique_id, each.type, each.name) for each in listed] == [
        (near.id, 1, CAR),
        (far.id, 1, CAR),
        (walker.id, 0, WALKER),
        (prop.id, 2, PROP),
    ]
    assert [each.heading for each in listed] == pytest.approx([120, 0, -90, 45], abs=0.1)
    positions = np.array([xyz(each.position) for each in listed[1:]])
    assert positions == pytest.approx(np.array([(60, 5, 0), (10, 8, 0), (15, -8, 0)]), abs=0.1)
    moving = listed[0]
    assert xyz(moving.size) == pytest.approx(2 * xyz(near.bounding_box.extent))
    assert xyz(moving.velocity) == pytest.approx((36, 0, 0), abs=1)
    slowing = (moving.velocity.x - before.velocity.x) / 3.6 / STEP
    assert xyz(moving.acceleration) == pytest.approx((slowing, 0, 0), abs=0.01)


def test_the_ego_reports_what_it_hits_for_a_while(client, spawn):
    own = client.watch("/collision_data", msg.CollisionData)
    others = client.watch("/vehicle_collision_data", msg.VehicleCollisionData)
    victim = spawn(CAR, 10, -5)
    client.reset(0, -5, kmh=30)
    client.until(lambda _: own().collision_object, limit=3)
    (hit,) = own().collision_object
    assert (hit.unique_id, hit.type) == (victim.id, 1)
    assert xyz(hit.position) == pytest.approx((10, -5, 0), abs=1.5)
    client.reset(-50, -5)
    assert own().collision_object
    assert not others().collisions
    client.until(lambda _: not own().collision_object, limit=1)


def test_a_collision_expires_after_the_time_has_been_reset(harness):
    client = MoraiClient(harness, [ego(), car("victim", at(x=10, y=-5, z=0.05))])
    client.step(40)
    client.reset_simulation(ResetSimulation.Request.SCOPE_TIME)
    own = client.watch("/collision_data", msg.CollisionData)
    client.reset(0, -5, kmh=30)
    client.until(lambda _: own().collision_object, limit=3)
    client.reset(-50, -5)
    client.until(lambda _: not own().collision_object, limit=1)


def test_two_other_vehicles_collide_once_and_their_sensors_stay_private(client, spawn):
    own = client.watch("/collision_data", msg.CollisionData)
    others = client.watch("/vehicle_collision_data", msg.VehicleCollisionData)
    first, second = spawn(CAR, 40, 5), spawn(CAR, 48, 5)
    client.step(2)
    push(client, first, 8, 0)
    client.until(lambda _: others().collisions, limit=3)
    client.step(2)
    (collision,) = others().collisions
    assert [each.unique_id for each in collision.crashed_vehicles] == [first.id, second.id]
    assert not own().collision_object
    assert not [name for name, _ in client.ros.node.get_topic_names_and_types() if "feeler" in name]
