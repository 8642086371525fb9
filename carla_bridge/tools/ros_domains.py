"""Keeps runs such as tests and benchmarks to this machine, and apart from each other."""

import fcntl
import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from carla_bridge.common.errors import UserError

DOMAINS = range(20, 101)
"""Clear of the low numbers that people choose, and of Linux's ephemeral ports."""


def keep_discovery_local() -> None:
    """Have this process and its children look for peers on this machine only."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def free_domain() -> Iterator[int]:
    """Hold a domain that no other caller has. A random one avoids a killed process's leftovers."""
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
