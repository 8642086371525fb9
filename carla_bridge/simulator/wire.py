"""CARLA 0.9.16's binary layouts and the errors that a call can return."""

import struct
from enum import IntEnum
from typing import Any

Record = list[Any]
"""A structure as msgpack carries it: its fields in order."""

WORLD_STREAM = 1

MESSAGE_HEADER = struct.Struct("<IQQd6f")  # Length, sensor type, frame, seconds, world pose.
WORLD_HEADER = struct.Struct("<Qdf3iI")  # Episode, wall clock, step, map origin, flags.
ACTOR_STATE = struct.Struct("<IB15f54s")
VEHICLE_STATE = struct.Struct("<3f3BifBBIB")
IMAGE_HEADER = struct.Struct("<IIf")


class CallError(Exception):
    """Becomes the RuntimeError that the client raises."""


class Payload(IntEnum):
    """What a stream message holds."""

    GNSS = 4
    IMU = 5
    LIDAR = 11
    RGB = 13
    WORLD = 17


class Tag(IntEnum):
    """Semantic classes."""

    ROAD = 1
    TERRAIN = 10
    SKY = 11
    CAR = 14


def token(stream: int, port: int) -> bytes:
    """Tell a client where a stream is: over TCP, on the host that it already talks to."""
    return struct.pack("<IHBB16x", stream, port, 1, 0)
