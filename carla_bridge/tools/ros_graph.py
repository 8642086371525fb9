"""What a tool needs in order to use topics that it does not know in advance."""

import copy
import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from carla_bridge.common.errors import UserError, suggestion

KINDS = ("msg", "srv", "action")


def matching_qos(publishers: Sequence[Any], depth: int = 10) -> QoSProfile:
    """Return the strictest QoS that is compatible with every publisher of a topic."""
    profiles, qos = [each.qos_profile for each in publishers], QoSProfile(depth=depth)
    if any(each.reliability == ReliabilityPolicy.BEST_EFFORT for each in profiles):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    if profiles and all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in profiles):
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
    return qos


def with_policies(qos: QoSProfile | int, policies: Mapping[str, Any]) -> QoSProfile:
    """Return a profile with the reliability and the durability that policies names, if it does.

    Those are the two policies that commonly keep a publisher and a subscription from matching.
    """
    profile = QoSProfile(depth=qos) if isinstance(qos, int) else copy.copy(qos)
    for name, kind in (("reliability", ReliabilityPolicy), ("durability", DurabilityPolicy)):
        if chosen := policies.get(name):
            setattr(profile, name, kind[chosen.upper()])
    return profile


def definition_file(name: str, kinds: Sequence[str] = KINDS) -> Path:
    """Return the file that defines a type, such as std_msgs/msg/Bool or std_msgs/Bool."""
    files = {
        f"{package}/{kind}/{file.stem}": file
        for package, prefix in get_packages_with_prefixes().items()
        for kind in kinds
        for file in Path(prefix, "share", package, kind).glob(f"*.{kind}")
    }
    package, _, rest = name.partition("/")
    for full_name in (name, *(f"{package}/{kind}/{rest}" for kind in kinds)):
        if full_name in files:
            return files[full_name]
    by_short_name = [each for each in files if each.lower().endswith(f"/{name.lower()}")]
    advice = suggestion(by_short_name[0] if by_short_name else name, files)
    raise UserError(f'the type "{name}" is not installed here{advice}')


def interface_type(name: str, kind: str = "msg") -> Any:
    """Return the class of a message type or, if kind is "srv", of a service type."""
    package, _, class_name = name.replace(f"/{kind}/", "/").partition("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), class_name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        definition_file(name, [kind])  # This names the nearest type, if the name is wrong.
        raise UserError(f"the type {name} cannot be loaded: {error}") from None
