"""Compares the object and marker templates with rclpy.serialization and the client's geometry."""

import random
from dataclasses import replace
from types import SimpleNamespace

import carla
import numpy as np
import pytest
from builtin_interfaces.msg import Time
from derived_object_msgs.msg import Object, ObjectArray
from geometry_msgs.msg import Accel, Point, Point32, Pose, Quaternion, Twist, Vector3
from rclpy.serialization import serialize_message
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from carla_bridge.convert import bodies
from carla_bridge.outbox.cdr.object_lists import Box, MarkerList, ObjectList
from carla_bridge.tools.driving.messages import object_box
from carla_bridge.tools.driving.objects import read_objects
from support.cdr import assert_encodes
from support.geometry import in_ros_axes, matrix, xyz


def make_message(message_type, names, numbers):
    return message_type(**dict(zip(names, map(float, numbers), strict=True)))


def pose(row):
    return Pose(
        position=make_message(Point, "xyz", row[:3]),
        orientation=make_message(Quaternion, "xyzw", row[3:7]),
    )


def cases(count):
    """Yield a frame id, boxes and the data of two frames, so that each template is reused."""
    rng = np.random.default_rng(count)
    for length in range(18):
        boxes = [
            Box(
                int(rng.integers(2**31)),
                rng.random(3).tolist(),
                index,
                (0.5, 0.25, 1.0, 0.0),
                "n" * (index + length),
            )
            for index in range(count)
        ]
        frames = [
            (Time(sec=int(rng.integers(2**31)), nanosec=n), rng.normal(size=(count, 16)))
            for n in (1, 2)
        ]
        yield "f" * length, boxes, frames


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_object_lists(count):
    for frame, boxes, frames in cases(count):
        template = ObjectList(frame, boxes)
        for stamp, rows in frames:
            header = Header(stamp=stamp, frame_id=frame)
            objects = [
                Object(
                    header=header,
                    id=box.id,
                    detection_level=Object.OBJECT_TRACKED,
                    object_classified=True,
                    pose=pose(row),
                    twist=Twist(
                        linear=make_message(Vector3, "xyz", row[7:10]),
                        angular=make_message(Vector3, "xyz", row[10:13]),
                    ),
                    accel=Accel(linear=make_message(Vector3, "xyz", row[13:])),
                    shape=SolidPrimitive(type=SolidPrimitive.BOX, dimensions=box.size),
                    classification=box.classification,
                    classification_certainty=255,
                    classification_age=age,
                )
                for age, (box, row) in enumerate(zip(boxes, rows, strict=True))
            ]
            encoded = template.encode(stamp, rows, np.arange(count))
            assert_encodes(encoded, ObjectArray(header=header, objects=objects))
            assert_encodes(encoded, template.to_message(stamp, rows, np.arange(count)))


@pytest.mark.parametrize("deleted", [[], [7, 9]])
@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_marker_lists(count, deleted):
    for frame, boxes, frames in cases(count):
        template = MarkerList(frame, boxes, deleted)
        for stamp, rows in frames:
            cube = {"header": Header(stamp=stamp, frame_id=frame), "type": Marker.CUBE}
            markers = [
                Marker(
                    **cube,
                    ns=box.namespace,
                    id=box.id,
                    pose=pose(row),
                    scale=make_message(Vector3, "xyz", box.size),
                    color=make_message(ColorRGBA, "rgba", box.colour),
                )
                for box, row in zip(boxes, rows, strict=True)
            ]
            markers += [Marker(**cube, id=each, action=Marker.DELETE) for each in deleted]
            assert_encodes(template.encode(stamp, rows), MarkerArray(markers=markers))


def test_a_row_describes_the_centre_of_the_box():
    rng = random.Random(1)

    def random_xyz(limit):
        return [rng.uniform(-limit, limit) for _ in range(3)]

    for _ in range(100):
        transform = carla.Transform(
            carla.Location(*random_xyz(100)), carla.Rotation(*random_xyz(180))
        )
        velocity, angular_velocity, acceleration, centre = (
            carla.Vector3D(*random_xyz(5)) for _ in range(4)
        )
        state = SimpleNamespace(
            get_transform=lambda t=transform: t,
            get_velocity=lambda v=velocity: v,
            get_angular_velocity=lambda w=angular_velocity: w,
            get_acceleration=lambda a=acceleration: a,
        )
        (row,) = bodies.rows([state], np.array([xyz(centre) * (1, -1, 1)]))
        rotation, origin = in_ros_axes(transform)
        expected = xyz(transform.transform(carla.Location(centre))) * (1, -1, 1)
        spin = np.radians(xyz(angular_velocity) * (-1, 1, -1))
        assert row[:3] == pytest.approx(expected, abs=1e-4)
        assert matrix(pose(row).orientation) == pytest.approx(rotation, abs=1e-5)
        moving = xyz(velocity) * (1, -1, 1) + np.cross(spin, expected - origin)
        assert row[7:] == pytest.approx(
            [*moving, *spin, *(xyz(acceleration) * (1, -1, 1))], abs=1e-4
        )


@pytest.mark.parametrize(
    ("type_id", "attributes", "tags", "expected"),
    [
        ("walker.pedestrian.0001", {}, [12], Object.CLASSIFICATION_PEDESTRIAN),
        ("vehicle.x", {"object_type": "", "base_type": "truck"}, [], Object.CLASSIFICATION_TRUCK),
        ("vehicle.x", {"base_type": "Bus"}, [], Object.CLASSIFICATION_OTHER_VEHICLE),
        ("vehicle.x", {"object_type": "bike", "base_type": "car"}, [], Object.CLASSIFICATION_BIKE),
        ("vehicle.x", {"base_type": ""}, [13, 18], Object.CLASSIFICATION_MOTORCYCLE),
        ("vehicle.x", {}, [], Object.CLASSIFICATION_CAR),
    ],
)
def test_classes_follow_the_blueprint(type_id, attributes, tags, expected):
    assert bodies.classification(type_id, attributes, tags) == expected


@pytest.mark.parametrize("seed", range(10))
def test_serialised_objects_are_read_as_their_messages_are(seed):
    rng, objects = np.random.default_rng(seed), []
    for number in range(seed):
        obj = Object(id=number * 999, classification=int(rng.integers(12)))
        obj.header.frame_id = "m" * int(rng.integers(9))
        point, quaternion, twist = obj.pose.position, obj.pose.orientation, obj.twist
        position, rotation = rng.normal(size=3), rng.normal(size=4)
        point.x, point.y, point.z = position.tolist()
        quaternion.x, quaternion.y, quaternion.z, quaternion.w = (
            rotation / np.linalg.norm(rotation)
        ).tolist()
        twist.linear.x, twist.linear.y, twist.angular.z = rng.normal(size=3).tolist()
        obj.polygon.points = [Point32()] * int(rng.integers(3))
        obj.shape.dimensions = rng.random(3).tolist()
        objects.append(obj)
    message = ObjectArray(objects=objects)
    message.header.stamp.sec, message.header.frame_id = 3, "w" * seed
    boxes = [replace(box, heading=pytest.approx(box.heading)) for box in map(object_box, objects)]
    expected = [(it.id, it.classification, box) for it, box in zip(objects, boxes, strict=True)]
    assert read_objects(serialize_message(message)) == (3 * 10**9, expected)
