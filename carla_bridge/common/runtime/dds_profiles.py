"""Gives Fast DDS a profile for this process alone, unless the user has configured it."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from carla_bridge.common.runtime.middleware import loaded_middleware

PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
NEWER_PROFILE_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"
USER_TRANSPORT_VARIABLES = (PROFILE_VARIABLE, NEWER_PROFILE_VARIABLE, "FASTDDS_BUILTIN_TRANSPORTS")
FREQUENT_ANNOUNCEMENTS = """<builtin><discovery_config>
      <leaseAnnouncement><sec>0</sec><nanosec>200000000</nanosec></leaseAnnouncement>
    </discovery_config></builtin>"""
"""Fast DDS 2.14 often answers a process that has just started only with its next periodic
announcement, which by default can be three seconds away."""

_DEFAULT_FILES = (Path("DEFAULT_FASTRTPS_PROFILES.xml"), Path("DEFAULT_FASTDDS_PROFILES.xml"))
_DISCOVERY_PROFILE = f"""<?xml version="1.0"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="carla_bridge" is_default_profile="true"><rtps>
    {FREQUENT_ANNOUNCEMENTS}
  </rtps></participant>
</profiles>
"""


def may_configure_fast_dds(env: Mapping[str, str]) -> bool:
    """Return False if the user has configured Fast DDS, or has chosen another middleware."""
    is_user_configured = any(env.get(name) for name in USER_TRANSPORT_VARIABLES) or any(
        map(Path.exists, _DEFAULT_FILES)
    )
    return "fastrtps" in (env.get("RMW_IMPLEMENTATION") or "fastrtps") and not is_user_configured


def is_discovery_local(env: Mapping[str, str]) -> bool:
    """Return True if the environment limits ROS to this machine."""
    has_localhost_range = (
        env.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        and env.get("ROS_DISTRO") != "humble"
    )
    return has_localhost_range or env.get("ROS_LOCALHOST_ONLY") == "1"


@contextmanager
def variable_set(name: str, value: str) -> Iterator[None]:
    """Set an environment variable for a while, so that later child processes do not inherit it."""
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


@contextmanager
def fast_dds_profile(xml: str) -> Iterator[None]:
    """Make Fast DDS read a profile, which it does when the process creates its first node."""
    with ExitStack() as stack:
        with suppress(OSError):  # Without a temporary folder, the defaults stay.
            file = stack.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
            file.write(xml)
            file.flush()
            variable = NEWER_PROFILE_VARIABLE if loaded_middleware()[1] else PROFILE_VARIABLE
            stack.enter_context(variable_set(variable, file.name))
        yield


@contextmanager
def quick_discovery() -> Iterator[None]:
    """Let the process's first node, created in this context, find later processes at once.

    This changes nothing if ROS may use the network, which the announcements would load.
    """
    env = {**os.environ, "RMW_IMPLEMENTATION": loaded_middleware()[0]}
    with ExitStack() as stack:
        if may_configure_fast_dds(env) and is_discovery_local(env):
            stack.enter_context(fast_dds_profile(_DISCOVERY_PROFILE))
        yield
