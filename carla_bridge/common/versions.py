"""Names that carry a message's version, so that several versions can share one ROS domain."""

import re

_SUFFIXED = re.compile(r"(.*[^/])_v([1-9][0-9]*)")


def versioned_name(name: str, interface_type: type) -> str:
    """Return the topic or service name for the version that a program was built with."""
    return with_version(name, message_version(interface_type))


def message_version(interface_type: type) -> int:
    """Return MESSAGE_VERSION of a message or of a service's request; without one, 0."""
    return int(getattr(getattr(interface_type, "Request", interface_type), "MESSAGE_VERSION", 0))


def with_version(name: str, version: int) -> str:
    """Return the name with the suffix _v<N>. Version 0 has no suffix."""
    return f"{name}_v{version}" if version else name


def split_version(name: str) -> tuple[str, int]:
    """Return a name without its version suffix, and the version, which is 0 without a suffix."""
    match = _SUFFIXED.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, 0)
