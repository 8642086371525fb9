"""The metadata that rosbag2 expects in a recording: each topic's definition and QoS."""

import re
from functools import cache
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory

from carla_bridge.outbox.routing import Qos


@cache
def _definition(name: str) -> str:
    package, _, message = name.partition("/")
    return Path(get_package_share_directory(package), "msg", f"{message}.msg").read_text("utf-8")


def schema(root: str) -> str:
    """Return the .msg text of the type root ("package/Name"), then that of each nested type."""
    names = [root]
    for name in names:
        for package, message in re.findall(
            r"^\s*(?:(\w+)/)?(?:msg/)?([A-Z]\w*)\S*\s", _definition(name), re.M
        ):
            if (nested := f"{package or name.partition('/')[0]}/{message}") not in names:
                names.append(nested)
    parts = [f"\n{'=' * 80}\nMSG: {name}\n{_definition(name)}" for name in names[1:]]
    return _definition(root) + "".join(parts)


@cache
def is_latched(qos_profiles: str) -> bool:
    """Return True if a channel's QoS, as we or any release of rosbag2 write it, is latched."""
    try:
        return yaml.safe_load(qos_profiles)[0]["durability"] in (1, "transient_local")
    except (yaml.YAMLError, LookupError, TypeError):
        return False


def qos_text(qos: Qos) -> str:
    """Return the policies as YAML, with rmw's numbers, which every release of rosbag2 reads."""

    def duration(nanoseconds: int) -> dict[str, int]:
        return dict(zip(("sec", "nsec"), divmod(nanoseconds or 2**63 - 1, 10**9), strict=True))

    policies = {
        "history": 2 if qos.history == "keep_all" else 1,
        "depth": qos.depth,
        "reliability": 2 if qos.reliability == "best_effort" else 1,
        "durability": 1 if qos.is_latched else 2,
        "deadline": duration(qos.deadline),
        "lifespan": duration(qos.lifespan),
        "liveliness": 3 if qos.liveliness == "manual_by_topic" else 1,
        "liveliness_lease_duration": duration(qos.liveliness_lease_duration),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([policies], sort_keys=False)
