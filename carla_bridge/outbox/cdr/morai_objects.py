"""Encodes MORAI's ObjectStatusList as CDR.

This is a fast path. While it is off, ordinary message objects are made in each frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from morai_ros2_msgs.msg import ObjectStatus, ObjectStatusList
from std_msgs.msg import Header

from carla_bridge import deprecated
from carla_bridge.common.fast_paths import FastPath
from carla_bridge.outbox.cdr import plain
from carla_bridge.outbox.cdr.writer import Writer, sample_header


class ObjectType(IntEnum):
    """The values of ObjectStatus.type, except that of the ego, which is never listed."""

    PEDESTRIAN = 0
    NPC = 1
    OBSTACLE = 2


_NUMBERS = 13

_TYPES = {"vehicle": ObjectType.NPC, "walker": ObjectType.PEDESTRIAN}


@dataclass(frozen=True)
class ObjectState:
    """The content of one ObjectStatus message.

    numbers holds the heading, and then x, y and z of the velocity, acceleration, size and position.
    """

    id: int
    name: str
    numbers: Sequence[float] = (0.0,) * _NUMBERS

    @property
    def type(self) -> ObjectType:
        """The object's type, which follows from the first part of its name."""
        return _TYPES.get(self.name.partition(".")[0], ObjectType.OBSTACLE)

    def to_message(self) -> ObjectStatus:
        """Return this state as a message object."""
        status = ObjectStatus(unique_id=self.id, type=int(self.type), name=self.name)
        status.heading = float(self.numbers[0])
        vectors = (status.velocity, status.acceleration, status.size, status.position)
        for start, vector in zip(range(1, _NUMBERS, 3), vectors, strict=True):
            plain.set_xyz(vector, self.numbers[start : start + 3])
        return status


def write_object_states(writer: Writer, states: Sequence[ObjectState]) -> Writer:
    """Append an ObjectStatus[]."""
    writer.numbers("I", len(states))
    for each in states:
        writer.numbers("i", each.id, each.type).string(each.name).numbers("d", *each.numbers)
    return writer


def encoded_lists(header: Header, lists: Sequence[Sequence[ObjectState]]) -> bytes:
    """Return the CDR of /object_status from the vehicles, the pedestrians and the obstacles."""
    writer = Writer().header(header).numbers("i", *map(len, lists))
    for each in lists:
        write_object_states(writer, each)
    return writer.finish()


def plain_lists(header: Header, lists: Sequence[Sequence[ObjectState]]) -> ObjectStatusList:
    """Return the message that encoded_lists encodes, as a message object."""
    message = ObjectStatusList(header=header)
    message.num_of_npcs, message.num_of_pedestrian, message.num_of_obstacle = map(len, lists)
    message.npc_list, message.pedestrian_list, message.obstacle_list = (
        [state.to_message() for state in each] for each in lists
    )
    return message


def check_morai_cdr() -> None:
    """Compare the encoder of /object_status with rclpy's."""
    values = [number / 7 for number in range(1, 1 + _NUMBERS)]
    lists = [
        [ObjectState(n, f"{name}.a", values)] * n for n, name in enumerate((*_TYPES, "prop"), 1)
    ]
    plain.require_same(encoded_lists(sample_header(), lists), plain_lists(sample_header(), lists))


MORAI_CDR = FastPath("morai_cdr", check_morai_cdr)


deprecated.forward_old_names(__name__)
