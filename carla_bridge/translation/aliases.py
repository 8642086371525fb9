"""Message and service types that announce another type name on the ROS graph.

DDS matches endpoints by type name, and a process can import only one version of a package. PX4
rewrites the name in generated code. This module instead copies a loaded type support and replaces
the name in the copy. The C structures differ between ROS releases, but only after the leading
members whose indices are named below.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from rclpy.type_support import check_for_type_support
from std_msgs.msg import String

from carla_bridge.common.runtime.middleware import loaded_middleware

_FASTRTPS = b"rosidl_typesupport_fastrtps_c"
_INTROSPECTION = b"rosidl_typesupport_introspection_c"

_Structure = ctypes.c_void_p * 12  # Pointer-sized members, enough for the longest structure.
_DATA, _LOOK_UP = 1, 2  # Member indices in a type support handle.
_MESSAGE_HANDLES = (3, 4)  # The request's and response's, in a service's handle since Iron.
_NAMESPACE, _NAME = 0, 1  # In the data of a message or service.
_REQUEST, _RESPONSE = 2, 3  # In the data of a service.
_MAX_SIZE = 5  # In Fast DDS's data of a message.

_LookUp = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_make_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_kept_alive: list[object] = []  # The middleware holds pointers into these until the process ends.


@cache
def raw_message_type(type_name: str) -> Any:
    """Return a type named type_name, for raw endpoints with messages of any layout and size."""
    return _alias(String, lambda handle, identifier: _message_handle(handle, identifier, type_name))


@cache
def service_type(compiled: Any, type_name: str) -> Any:
    """Return a copy of a compiled service type that announces itself as type_name."""
    return _alias(
        compiled,
        lambda handle, identifier: _service_handle(handle, identifier, type_name),
        is_service=True,
    )


def _alias(original: Any, rename: Callable[[int, bytes], int], *, is_service: bool = False) -> Any:
    """Return a subclass of a message or service type that has a renamed type support."""
    handle = _handle_of(original)
    # If Fast DDS 3 is given a layout (the introspection type support), it matches endpoints by
    # that and not by the type name. Cyclone DDS cannot work without a layout.
    hides_layout = loaded_middleware()[1]
    copy = _handle_with_type_supports(
        handle, (_FASTRTPS,) if hides_layout else (_FASTRTPS, _INTROSPECTION), rename
    )
    for index in _MESSAGE_HANDLES if is_service and hides_layout else ():
        message_handle = _handle_with_type_supports(
            _member(handle, index), (_FASTRTPS,), lambda found, _: found
        )
        _Structure.from_address(copy)[index] = message_handle
    # rclpy reads the type support from the metaclass.
    metaclass = type("Alias", (type(original),), {"_TYPE_SUPPORT": _make_capsule(copy, None, None)})
    return metaclass(original.__name__, (original,), {})


def _handle_with_type_supports(
    handle: int, identifiers: tuple[bytes, ...], rename: Callable[[int, bytes], int]
) -> int:
    """Return a copy of a handle whose look-up function finds only the given type supports.

    Each type support that is found is passed through rename first.
    """

    @cache
    def renamed(identifier: bytes) -> int | None:
        found = _look_up(handle, identifier) if identifier in identifiers else None
        return rename(found, identifier) if found else None

    look_up = _LookUp(lambda _, identifier: renamed(identifier))
    _kept_alive.append(look_up)
    return _copy(handle, {_LOOK_UP: ctypes.cast(look_up, ctypes.c_void_p).value})


def _message_handle(handle: int, identifier: bytes, type_name: str) -> int:
    """Return a copy of a message's type support handle with another type name."""
    members = _name_members(type_name)
    if identifier == _FASTRTPS:
        # Fast DDS sizes buffers once per type name, unless the type has no maximum size.
        unbounded = _member(_look_up(_handle_of(String), identifier), _DATA)
        members[_MAX_SIZE] = _member(unbounded, _MAX_SIZE)
    return _copy(handle, {_DATA: _copy(_member(handle, _DATA), members)})


def _service_handle(handle: int, identifier: bytes, type_name: str) -> int:
    """Return a copy of a service's handle, with the service, request and response renamed."""
    data, members = _member(handle, _DATA), _name_members(type_name)
    for index, name in ((_REQUEST, f"{type_name}_Request"), (_RESPONSE, f"{type_name}_Response")):
        message = _member(data, index)
        is_handle = identifier == _FASTRTPS
        members[index] = (
            _message_handle(message, identifier, name)
            if is_handle
            else _copy(message, _name_members(name))
        )
    return _copy(handle, {_DATA: _copy(data, members)})


def _handle_of(interface_type: Any) -> int:
    check_for_type_support(interface_type)
    return int(_open_capsule(type(interface_type)._TYPE_SUPPORT, None))


def _look_up(handle: int, identifier: bytes) -> int:
    return int(_LookUp(_member(handle, _LOOK_UP))(handle, identifier) or 0)


def _member(address: int, index: int) -> int:
    return _Structure.from_address(address)[index] or 0


def _name_members(type_name: str) -> dict[int, int | None]:
    """Return the namespace and name members for a type name, as addresses by member index."""
    package, kind, name = type_name.split("/")
    texts = [ctypes.create_string_buffer(text.encode()) for text in (f"{package}::{kind}", name)]
    _kept_alive.append(texts)
    return {_NAMESPACE: ctypes.addressof(texts[0]), _NAME: ctypes.addressof(texts[1])}


def _copy(address: int, members: dict[int, int | None]) -> int:
    """Copy the structure at an address, replace some members, and return the copy's address."""
    copy = _Structure.from_buffer_copy(_Structure.from_address(address))
    for index, value in members.items():
        copy[index] = value
    _kept_alive.append(copy)
    return ctypes.addressof(copy)
