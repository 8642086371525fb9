"""What rosbag2 expects a recording to say about a topic's type and QoS."""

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
    """Return a definition followed by those of all the types within it."""
    names = [root]
    for name in names:
        for package, message in re.findall(
            r"^\s*(?:(\w+)/)?(?:msg/)?([A-Z]\w*)\S*\s", _definition(name), re.M
        ):
            if (nested := f"{package or name.partition('/')[0]}/{message}") not in names:
                names.append(nested)
    parts = [f"\n{'=' * 80}\nMSG: {name}\n{_definition(name)}" for name in names[1:]]
    return _definition(root) + "".join(parts)


def qos_text(qos: Qos) -> str:
    """Describe policies by rmw's numbers, which every release of rosbag2 reads."""
    for_ever = {"sec": 9223372036, "nsec": 854775807}
    policies = {
        "history": 1,
        "depth": qos.depth,
        "reliability": 1 if qos.reliability == "reliable" else 2,
        "durability": 1 if qos.is_latched else 2,
        "deadline": dict(for_ever),
        "lifespan": dict(for_ever),
        "liveliness": 1,
        "liveliness_lease_duration": dict(for_ever),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([policies], sort_keys=False)
