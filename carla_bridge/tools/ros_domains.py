"""Limits runs such as tests and benchmarks to this machine, and gives each its own ROS domain."""

import fcntl
import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from carla_bridge.common.errors import UserError

DOMAINS = range(20, 101)
"""These avoid the low domain ids that people choose, and ids whose ports Linux uses as ephemeral
ports."""


def keep_discovery_local() -> None:
    """Limit the ROS discovery of this process and its children to this machine."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def free_domain() -> Iterator[int]:
    """Reserve and yield a ROS domain id that no other caller holds.

    The id is random, to avoid what a killed process has left behind in its domain.
    """
    folder = Path(tempfile.gettempdir(), f"carla_bridge-domains-{os.getuid()}")
    folder.mkdir(exist_ok=True)
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with (folder / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise UserError(f"the ROS domains {DOMAINS[0]} to {DOMAINS[-1]} are all taken")
