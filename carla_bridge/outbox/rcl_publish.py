"""A fast path that passes large serialised messages straight to rcl.

rclpy would first copy each message, and would hold the GIL while it did.
"""

import ctypes
import os
from functools import cache
from typing import Any

from rclpy.serialization import serialize_message
from std_msgs.msg import String

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.common.runtime.hidden_node import LATCHED, hidden_node
from carla_bridge.common.self_checks import require

SMALLEST_BYTES = 32_768
"""For a smaller message, rclpy's copy costs less than the call through ctypes."""


class _Serialized(ctypes.Structure):
    """The C structure rcutils_uint8_array_t.

    Publishing only reads it, so its allocator stays empty.
    """

    _fields_ = (
        ("buffer", ctypes.c_char_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


@cache
def _rcl() -> ctypes.CDLL:
    """Return the same instance of librcl that rclpy has loaded."""
    return ctypes.CDLL("librcl.so", os.RTLD_NOLOAD)


def publish(publisher: Any, message: object) -> None:
    """Publish a message as publisher.publish does, but without the copy if it is large CDR."""
    is_large = type(message) is bytes and len(message) >= SMALLEST_BYTES
    if not (is_large and RCL_PUBLISH.is_on and _publish_directly(publisher, message)):
        publisher.publish(message)  # If rcl has refused, rclpy meets the same error and raises it.


def _publish_directly(publisher: Any, message: Any) -> bool:
    """Publish serialised bytes through rcl. Return False if rcl refuses them."""
    serialized, rcl = _Serialized(message, len(message), len(message)), _rcl()
    with publisher.handle:
        handle = ctypes.c_void_p(publisher.handle.pointer)
        if not rcl.rcl_publish_serialized_message(handle, ctypes.byref(serialized), None):
            return True
    rcl.rcutils_reset_error()
    return False


def check_rcl_publish() -> None:
    """Check that a message published through rcl reaches an ordinary subscription unchanged."""
    sent, received = String(data="0123456789" * 10), list[String]()
    with hidden_node() as node:
        node.create_subscription(String, node.private_name, received.append, LATCHED)
        publisher = node.create_publisher(String, node.private_name, LATCHED)
        require(_publish_directly(publisher, serialize_message(sent)), "rcl refuses the message")
        node.spin_until(lambda: received, "a message that rcl took did not arrive")
    require(received == [sent], "a message that rcl took arrived changed")


RCL_PUBLISH = FastPath("rcl_publish", check_rcl_publish, may_crash=True)
