"""Reads the poses and motion of many actors from a snapshot at once."""

import struct
from collections.abc import Callable, Sequence
from types import SimpleNamespace

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert.axes import Array

MAX_ACTORS_FOR_GETTERS = 8
"""For up to this many actors, the getters are as fast as copying the memory."""

reads_memory = True
"""Whether the states of many actors are copied from the client's memory. This is a fast path."""
on_mismatch: Callable[[], None] = lambda: None  # noqa: E731
"""Called if the getters contradict the copied memory. From then on, only the getters are used."""

_pack = struct.Struct("15d").pack
_BOOST_SIZES = (48, 1)
"""The basic size and the item size of a class whose instances hold their C++ value."""
_OFFSET, _BYTES = 72, 60
"""Where the floats lie in the object. They follow the instance's head, the holder's two pointers,
the actor's id and its state."""
_ROLL_FIRST = [0, 1, 2, 5, 3, 4, *range(6, 15)]


def numbers(state: carla.ActorSnapshot) -> bytes:
    """Return an actor's state as fifteen packed doubles, in CARLA's axes and units.

    They are the location, then roll, pitch and yaw, and then the velocity, angular velocity and
    acceleration.
    """
    pose = state.get_transform()
    p, r = pose.location, pose.rotation
    v, w, a = state.get_velocity(), state.get_angular_velocity(), state.get_acceleration()
    return _pack(p.x, p.y, p.z, r.roll, r.pitch, r.yaw, v.x, v.y, v.z, w.x, w.y, w.z, a.x, a.y, a.z)


def table(states: Sequence[carla.ActorSnapshot]) -> Array:
    """Return an array with one row for each actor, which holds the values that numbers packs."""
    global reads_memory
    if reads_memory and len(states) > MAX_ACTORS_FOR_GETTERS:
        if (found := _from_memory(states)) is not None:
            return found
        reads_memory = False
        on_mismatch()
    return np.frombuffer(b"".join(map(numbers, states))).reshape(-1, 15)


def has_known_layout(kind: type = carla.ActorSnapshot) -> bool:
    """Return True if this type of snapshot has the memory layout that the fast path expects."""
    return (kind.__basicsize__, kind.__itemsize__) == _BOOST_SIZES


def _from_memory(states: Sequence[carla.ActorSnapshot]) -> Array | None:
    """Copy the floats that the getters would return, or return None if the layout differs.

    The 21 calls of getters cost twenty times as much. No client promises this layout, so the row
    with the most non-zero values is compared with the getters' result.
    """
    if not has_known_layout(type(states[0])):
        return None
    addresses = np.fromiter(map(id, states), np.intp, len(states)) + _OFFSET
    stored = _copy_blocks(addresses, _BYTES).view(np.float32)
    rows = stored.reshape(-1, 15)[:, _ROLL_FIRST].astype(float)
    checked_row = int(np.count_nonzero(rows, axis=1).argmax())
    return rows if rows[checked_row].tobytes() == numbers(states[checked_row]) else None


def _copy_blocks(addresses: Array, size: int) -> Array:
    """Return a copy of the bytes at each address, in one operation instead of one call for each."""
    first = int(addresses.min())
    layout = {
        "version": 3,
        "data": (first, True),
        "typestr": f"V{size}",
        "shape": (int(addresses.max()) - first + 1,),
        "strides": (1,),
    }
    # The view has a block at every byte of the range, and only the selected ones may be read. It
    # gets no name, so that a debugger or a traceback does not print it.
    return np.asarray(np.asarray(SimpleNamespace(__array_interface__=layout))[addresses - first])


deprecated.forward_old_names(__name__)
