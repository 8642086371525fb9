"""Many actors' poses and motions, read from a snapshot at once."""

import ctypes
import struct
from collections.abc import Callable, Sequence
from itertools import repeat

import carla
import numpy as np

from carla_bridge.convert.axes import Array

FEW = 8
"""For no more actors than this, the getters are as quick."""

reads_memory = True
"""Whether a crowd's states are copied from the client's memory. This is a fast path."""
on_mismatch: Callable[[], None] = lambda: None  # noqa: E731
"""Called when the getters contradict the copy, after which only they are used."""

_pack = struct.Struct("15d").pack
_BOOST_SIZES = (48, 1)
"""The basic size and the item size of a class whose instances hold their C++ value."""
_OFFSET, _BYTES = 72, 60
"""After the instance's head, the holder's two pointers, the actor's id and its state."""
_ROLL_FIRST = [0, 1, 2, 5, 3, 4, *range(6, 15)]


def numbers(state: carla.ActorSnapshot) -> bytes:
    """Read an actor's pose and motion as the client has them, into fifteen doubles."""
    pose = state.get_transform()
    p, r = pose.location, pose.rotation
    v, w, a = state.get_velocity(), state.get_angular_velocity(), state.get_acceleration()
    return _pack(p.x, p.y, p.z, r.roll, r.pitch, r.yaw, v.x, v.y, v.z, w.x, w.y, w.z, a.x, a.y, a.z)


def table(states: Sequence[carla.ActorSnapshot]) -> Array:
    """Return a row of those numbers for each actor."""
    global reads_memory
    if reads_memory and len(states) > FEW:
        if (found := _from_memory(states)) is not None:
            return found
        reads_memory = False
        on_mismatch()
    return np.frombuffer(b"".join(map(numbers, states))).reshape(-1, 15)


def has_known_layout(kind: type = carla.ActorSnapshot) -> bool:
    """Tell whether the client's objects hold their values where they can be copied from."""
    return (kind.__basicsize__, kind.__itemsize__) == _BOOST_SIZES


def _from_memory(states: Sequence[carla.ActorSnapshot]) -> Array | None:
    """Copy the floats that the getters would return, as their 21 calls cost twenty times as much.

    No client promises this layout, so the getters must confirm the row that has the most to show.
    """
    if not has_known_layout(type(states[0])):
        return None
    addresses = map(_OFFSET.__add__, map(id, states))
    stored = np.frombuffer(b"".join(map(ctypes.string_at, addresses, repeat(_BYTES))), np.float32)
    rows = stored.reshape(-1, 15)[:, _ROLL_FIRST].astype(float)
    checked_row = int(np.count_nonzero(rows, axis=1).argmax())
    return rows if rows[checked_row].tobytes() == numbers(states[checked_row]) else None
