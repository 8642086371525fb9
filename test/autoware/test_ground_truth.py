"""Tests of the ground truth that replaces Autoware's localisation and perception."""

import math

import carla
import numpy as np
import pytest
from autoware.lock_step_car import LockStepCar
from autoware_adapi_v1_msgs.msg import LocalizationInitializationState
from autoware_perception_msgs import msg
from builtin_interfaces.msg import Time
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from carla_bridge.outbox.cdr.autoware_objects import ObjectsTemplate
from carla_bridge.outbox.cdr.object_lists import Box
from carla_bridge.simulator.maps import town
from support.geometry import in_ros_axes, matrix, xyz
from support.maps import straight_road
from support.rigs import at
from support.ros import LATCHED

PERCEPTION = "/perception/object_recognition"
SIGNALS = "/perception/traffic_light_recognition/traffic_signals"


def rear_axle(actor):
    """Return the point on the ground below the rear axle, in ROS axes, from CARLA's own values."""
    hubs = np.array([xyz(it.position) for it in actor.get_physics_control().wheels[2:]]) / 100
    return np.array([*hubs.mean(axis=0)[:2] * (1, -1), actor.get_location().z])


def test_localisation_and_initial_poses_refer_to_the_rear_axle(harness):
    harness.simulator(opendrive=straight_road(lane_width=40))
    car, ros = (
        LockStepCar(harness, at(y=-20, z=0.05, yaw=30), ground_truth_localization=True),
        harness.ros,
    )
    states = ros.watch("/localization/kinematic_state", Odometry)
    accelerations = ros.watch("/localization/acceleration", AccelWithCovarianceStamped)
    imu, transforms = ros.watch("/sensing/imu/imu_data", Imu), ros.watch("/tf", TFMessage)
    car.until(lambda: states and accelerations and imu and transforms)
    car.drive(3, 1.0, 0.2)
    harness.world_at(car.stamp)
    state, ego = car.latest(states), harness.actor("ego_vehicle")
    assert (state.header.frame_id, state.child_frame_id) == ("map", "base_link")
    assert xyz(state.pose.pose.position) == pytest.approx(rear_axle(ego), abs=0.01)
    assert matrix(state.pose.pose.orientation) == pytest.approx(
        in_ros_axes(ego.get_transform())[0], abs=1e-4
    )
    (sent,) = transforms.first(lambda it: it.transforms[0].header.stamp == car.stamp).transforms
    assert (sent.header.frame_id, sent.child_frame_id) == ("map", "base_link")
    assert xyz(sent.transform.translation) == pytest.approx(xyz(state.pose.pose.position))
    speed, yaw_rate = state.twist.twist.linear.x, state.twist.twist.angular.z
    expected = (1.0, speed * yaw_rate, 0)
    assert xyz(car.latest(accelerations).accel.accel.linear) == pytest.approx(expected, abs=0.06)
    assert car.latest(imu).linear_acceleration.z == pytest.approx(9.81, abs=0.02)
    assert (
        ros.latched("/localization/initialization_state", LocalizationInitializationState).state
        == 3
    )
    assert not ros.is_published(SIGNALS)

    for topic, x in (("/initialpose3d", 50.0), ("/initialpose", -70.0)):
        initial_pose = PoseWithCovarianceStamped()
        initial_pose.pose.pose.position.x, initial_pose.pose.pose.position.y = x, 6.0
        initial_pose.pose.pose.orientation.z = initial_pose.pose.pose.orientation.w = math.sqrt(0.5)
        ros.publish(topic, initial_pose)
        car.until(lambda x=x: abs(states[-1].pose.pose.position.x - x) < 1)
        assert car.drive(1, -1)[-1] == 0
        assert xyz(car.latest(states).pose.pose.position) == pytest.approx((x, 6, 0), abs=0.02)


def test_objects_are_boxes_about_their_centres_and_planning_gets_its_empty_inputs(harness):
    car, ros = LockStepCar(harness, ground_truth_objects=True), harness.ros
    transform = carla.Transform(carla.Location(20, 5, 0.05), carla.Rotation(yaw=-40))
    other = harness.spawn("vehicle.carlamotors.carlacola", transform)
    harness.spawn("walker.pedestrian.0001", carla.Transform(carla.Location(30, -5, 1)))
    other.apply_control(carla.VehicleControl(throttle=0.5))
    lists = ros.watch(f"{PERCEPTION}/detection/objects", msg.DetectedObjects)
    point_clouds = ros.watch("/perception/obstacle_segmentation/pointcloud", PointCloud2)
    grids = ros.watch("/perception/occupancy_grid_map/map", OccupancyGrid)
    car.until(lambda: lists and point_clouds and grids and other.get_velocity().length() > 1)
    truck, walker = car.latest(lists).objects
    harness.world_at(car.stamp)
    labels = [it.classification[0].label for it in (truck, walker)]
    assert labels == [msg.ObjectClassification.TRUCK, msg.ObjectClassification.PEDESTRIAN]
    centre = other.get_transform().transform(other.bounding_box.location)
    motion = truck.kinematics
    assert xyz(motion.pose_with_covariance.pose.position) == pytest.approx(
        xyz(centre) * (1, -1, 1), abs=1e-3
    )
    assert xyz(motion.twist_with_covariance.twist.linear) == pytest.approx(
        (other.get_velocity().length(), 0, 0), abs=0.01
    )
    assert xyz(truck.shape.dimensions) == pytest.approx(2 * xyz(other.bounding_box.extent))
    point_cloud, grid = car.latest(point_clouds), car.latest(grids)
    assert (point_cloud.header.frame_id, point_cloud.width, point_cloud.point_step) == (
        "base_link",
        0,
        16,
    )
    assert (grid.header.frame_id, set(grid.data), len(grid.data)) == ("map", {0}, 150 * 150)
    assert xyz(grid.info.origin.position)[:2] + 75 == pytest.approx((-1.5, -5), abs=1)
    assert not ros.is_published("/localization/kinematic_state")


def test_predicted_objects_are_published_only_while_the_stack_has_no_predictor(harness):
    """Autoware Core has no tracker, and its planners wait for predicted objects."""
    car, ros = LockStepCar(harness, ground_truth_objects=True), harness.ros
    detected = ros.watch(f"{PERCEPTION}/detection/objects", msg.DetectedObjects)
    predicted = ros.watch(f"{PERCEPTION}/objects", msg.PredictedObjects)
    car.until(lambda: detected and predicted)

    def frames_without_prediction():
        return seconds(car.latest(detected).header.stamp) - seconds(predicted[-1].header.stamp) > 1

    predictor = ros.node.create_publisher(msg.PredictedObjects, f"{PERCEPTION}/objects", 1)
    car.until(frames_without_prediction)
    ros.node.destroy_publisher(predictor)
    car.until(lambda: not frames_without_prediction())


def test_a_named_objects_stage_is_the_only_one(harness):
    car = LockStepCar(harness, ground_truth_objects=True, objects_stage="detected")
    detected = harness.ros.watch(f"{PERCEPTION}/detection/objects", msg.DetectedObjects)
    car.until(lambda: detected)
    assert not harness.ros.is_published(f"{PERCEPTION}/objects")


def test_the_initialised_state_is_restored_after_autowares_pose_initialiser_has_started(harness):
    car, state = (
        LockStepCar(harness, ground_truth_localization=True),
        LocalizationInitializationState,
    )
    topic = "/localization/initialization_state"
    states = harness.ros.watch(topic, state, LATCHED)
    assert states.first().state == state.INITIALIZED
    harness.ros.publish(topic, state(state=state.UNINITIALIZED), LATCHED)
    overwritten = states.index(states.first(lambda it: it.state == state.UNINITIALIZED))
    car.drive(1.05)
    assert states.first(start=overwritten + 1).state == state.INITIALIZED


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("frame_id", ["map", "world"])
@pytest.mark.parametrize("stage_name", ["detected", "tracked", "predicted"])
def test_each_object_list_deserialises_as_its_message_type(stage_name, frame_id, count):
    """Each object faces +y, and all but the first move that way."""
    boxes = [Box(7 + n, (4, 2, 1 + n), n) for n in range(count)]
    rows, root = np.zeros((count, 16)), math.sqrt(0.5)
    for n, row in enumerate(rows):
        row[:] = (n, 2, 3, 0, 0, root, root, 0, n, 0, 0, 0, 0.5, 0, 0.25, 0)
    data = ObjectsTemplate(stage_name, frame_id, boxes).encode(Time(sec=5, nanosec=6), rows)
    read = deserialize_message(data, getattr(msg, f"{stage_name.title()}Objects"))
    assert (read.header.stamp.nanosec, read.header.frame_id, len(read.objects)) == (
        6,
        frame_id,
        count,
    )
    for n, each in enumerate(read.objects):
        motion, prefix = each.kinematics, "initial_" * (stage_name == "predicted")
        twist = getattr(motion, f"{prefix}twist_with_covariance").twist
        assert [*xyz(twist.linear), *xyz(twist.angular)] == pytest.approx([n, 0, 0, 0, 0, 0.5])
        assert getattr(motion, f"{prefix}pose_with_covariance").pose.position.x == n
        assert (each.existence_probability, each.classification[0].label) == (1, n)
        assert tuple(xyz(each.shape.dimensions)) == (4, 2, 1 + n)
        if stage_name == "detected":
            assert (motion.has_twist, motion.orientation_availability) == (True, motion.AVAILABLE)
            continue
        assert each.object_id.uuid[0] == 7 + n
        acceleration = getattr(motion, f"{prefix}acceleration_with_covariance").accel.linear
        assert xyz(acceleration) == pytest.approx((0.25, 0, 0))
        if stage_name == "tracked":
            assert motion.is_stationary == (n == 0)
        else:
            (path,) = motion.predicted_paths
            assert (seconds(path.time_step), path.confidence) == (0.5, 1)
            assert xyz(path.path[4].position) == pytest.approx((n, 2 + 2 * n, 3))


def test_lights_show_their_colours_under_their_ids(harness):
    harness.simulator(opendrive=town.opendrive())
    car = LockStepCar(harness, at(x=-30, y=-30, z=0.3), ground_truth_traffic_lights=True)
    signals = harness.ros.watch(SIGNALS, msg.TrafficLightGroupArray)
    harness.actor("ego_vehicle")
    lights = list(harness.world.get_actors().filter("traffic.traffic_light"))
    harness.world.freeze_all_traffic_lights(True)
    states, expected = carla.TrafficLightState, {}
    shown = [(states.Red, 1, 2), (states.Yellow, 2, 2), (states.Green, 3, 2), (states.Off, 0, 1)]
    for number, light in enumerate(lights):
        state, colour, status = shown[number % 4]
        light.set_state(state)
        expected[int(light.get_opendrive_id())] = [(colour, 1, status)]

    def published():
        groups = signals[-1].traffic_light_groups if signals else []
        return {
            it.traffic_light_group_id: [(e.color, e.shape, e.status) for e in it.elements]
            for it in groups
        }

    assert len(expected) > 4
    car.until(lambda: published() == expected)
