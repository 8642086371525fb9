"""CARLA 0.9.16's binary layouts, and the checks on what a client sends."""

import dataclasses
import struct
from enum import IntEnum
from typing import Any, TypeVar

Record = list[Any]
"""A structure as msgpack carries it: a list of its fields in order."""

Vector = tuple[float, float, float]
Structure = TypeVar("Structure")

WORLD_STREAM = 1
LARGEST_NUMBER = 1e9

MESSAGE_HEADER = struct.Struct("<IQQd24s")  # Length, sensor type, frame, seconds, world pose.
WORLD_HEADER = struct.Struct("<Qdf3iI")  # Episode, wall clock, step, map origin, flags.
# Id, life cycle state, pose, motion, type-specific state.
ACTOR_STATE = struct.Struct("<IB24s36s54s")
STREAM_ID = struct.Struct("<I")
POSE = struct.Struct("<6f")
MOTION = struct.Struct("<9f")
VEHICLE_STATE = struct.Struct("<3f3BifBBIB")
WALKER_STATE = struct.Struct("<4fB")
LIGHT_STATE = struct.Struct("<32s4fIBB")
IMAGE_HEADER = struct.Struct("<IIf")


class CallError(Exception):
    """Raised when an RPC fails. The client raises a RuntimeError with the same message."""


class Payload(IntEnum):
    """The type of a stream message, as numbered in its header."""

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
    """The semantic classes that the simulator uses, with CARLA's numbers."""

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
    """Return the token that locates a stream: a TCP port on the same host as the RPCs."""
    return struct.pack("<IHBB16x", stream, port, 1, 0)


def number(
    value: Any, what: str, low: float = -LARGEST_NUMBER, high: float = LARGEST_NUMBER
) -> float:
    """Return a client's value as a float, or raise CallError if it is out of range.

    NaN is refused too, because it would spread to every result that depends on it. what names the
    value in the error message.
    """
    if not low <= float(value) <= high:
        raise CallError(f"{what} must be between {low:g} and {high:g}, not {float(value):g}")
    return float(value)


def vector(record: Record, what: str, limit: float = LARGEST_NUMBER) -> Vector:
    """Return the three checked numbers of a Vector or Rotation record."""
    x, y, z = (number(value, what, -limit, limit) for value in record)
    return x, y, z


def read(kind: type[Structure], record: Record) -> Structure:
    """Return a record as a dataclass whose fields are in wire order.

    Fields of type bool, int and float are checked and converted.
    """
    values = []
    for field, value in zip(dataclasses.fields(kind), record, strict=False):  # type: ignore[arg-type]
        plain = field.type in (bool, int, float)
        values.append(field.type(number(value, field.name)) if plain else value)  # type: ignore[operator]
    return kind(*values)


def write(structure: Any) -> Record:
    """Return the record of a dataclass whose fields are in wire order."""
    return list(dataclasses.astuple(structure))
