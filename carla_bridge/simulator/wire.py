"""CARLA 0.9.16's binary layouts, and the checks on what a client sends."""

import dataclasses
import struct
from enum import IntEnum
from typing import Any, TypeVar

Record = list[Any]
"""A structure as msgpack carries it: its fields in order."""

Vector = tuple[float, float, float]
Structure = TypeVar("Structure")

WORLD_STREAM = 1
LARGEST_NUMBER = 1e9

MESSAGE_HEADER = struct.Struct("<IQQd24s")  # Length, sensor type, frame, seconds, world pose.
WORLD_HEADER = struct.Struct("<Qdf3iI")  # Episode, wall clock, step, map origin, flags.
ACTOR_STATE = struct.Struct("<IB24s36s54s")  # Id, life, pose, motion, what depends on its kind.
STREAM_ID = struct.Struct("<I")
POSE = struct.Struct("<6f")
MOTION = struct.Struct("<9f")
VEHICLE_STATE = struct.Struct("<3f3BifBBIB")
WALKER_STATE = struct.Struct("<4fB")
LIGHT_STATE = struct.Struct("<32s4fIBB")
IMAGE_HEADER = struct.Struct("<IIf")


class CallError(Exception):
    """Becomes the RuntimeError that the client raises."""


class Payload(IntEnum):
    """What a stream message holds."""

    COLLISION = 0
    DEPTH = 1
    NORMALS = 2
    DVS = 3
    GNSS = 4
    IMU = 5
    OBSTACLE = 7
    OPTICAL_FLOW = 8
    RADAR = 9
    SEMANTIC_LIDAR = 10
    LIDAR = 11
    RGB = 13
    SEMANTIC = 14
    INSTANCE = 15
    COSMOS = 16
    WORLD = 17


class Tag(IntEnum):
    """The semantic classes that occur here."""

    ROAD = 1
    SIDEWALK = 2
    BUILDING = 3
    WALL = 4
    POLE = 6
    TRAFFIC_LIGHT = 7
    TRAFFIC_SIGN = 8
    VEGETATION = 9
    TERRAIN = 10
    SKY = 11
    PEDESTRIAN = 12
    RIDER = 13
    CAR = 14
    TRUCK = 15
    BUS = 16
    MOTORCYCLE = 18
    BICYCLE = 19
    DYNAMIC = 21
    ROAD_LINE = 24
    ANY = 255


def token(stream: int, port: int) -> bytes:
    """Tell a client where a stream is: over TCP, on the host that it already talks to."""
    return struct.pack("<IHBB16x", stream, port, 1, 0)


def number(
    value: Any, what: str, low: float = -LARGEST_NUMBER, high: float = LARGEST_NUMBER
) -> float:
    """Read a number. One NaN let in would spread to everything that it touches."""
    if not low <= float(value) <= high:
        raise CallError(f"{what} must be between {low:g} and {high:g}, not {float(value):g}")
    return float(value)


def vector(record: Record, what: str, limit: float = LARGEST_NUMBER) -> Vector:
    """Read a Vector or a Rotation."""
    x, y, z = (number(value, what, -limit, limit) for value in record)
    return x, y, z


def read(kind: type[Structure], record: Record) -> Structure:
    """Fill a dataclass whose fields are in wire order, checking its flags and numbers."""
    values = []
    for field, value in zip(dataclasses.fields(kind), record, strict=False):  # type: ignore[arg-type]
        plain = field.type in (bool, int, float)
        values.append(field.type(number(value, field.name)) if plain else value)  # type: ignore[operator]
    return kind(*values)


def write(structure: Any) -> Record:
    """Write a dataclass whose fields are in wire order."""
    return list(dataclasses.astuple(structure))
