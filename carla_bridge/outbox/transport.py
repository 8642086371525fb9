"""Tunes Fast DDS and the allocator, so that large messages travel at the speed of memory."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from carla_bridge import deprecated
from carla_bridge.common.allocator import reuse_large_buffers
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.outbox import shared_memory

PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
NEWER_PROFILE_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"
USER_TRANSPORT_VARIABLES = (PROFILE_VARIABLE, NEWER_PROFILE_VARIABLE, "FASTDDS_BUILTIN_TRANSPORTS")
SEGMENT_BYTES = 128 << 20
"""Enough for several frames of a large rig. Fast DDS's default, half a megabyte, holds a quarter of
one image."""
SMALLEST_SEGMENT_BYTES = 1 << 20

_DEFAULT_FILES = (Path("DEFAULT_FASTRTPS_PROFILES.xml"), Path("DEFAULT_FASTDDS_PROFILES.xml"))

_PROFILE = """<?xml version="1.0"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>memory</transport_id><type>SHM</type>
      <segment_size>{segment}</segment_size><port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor><transport_id>udp</transport_id><type>UDPv4</type></transport_descriptor>
  </transport_descriptors>
  <participant profile_name="carla_bridge" is_default_profile="true"><rtps>
    <userTransports><transport_id>memory</transport_id>{udp}</userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
  </rtps></participant>
  <publisher profile_name="carla_bridge" is_default_profile="true">
    <times><{heartbeat}><sec>0</sec><nanosec>50000000</nanosec></{heartbeat}></times>
  </publisher>
</profiles>
"""


@contextmanager
def tuned_transport() -> Iterator[None]:
    """Apply the settings to this process.

    Create the process's first node inside this context, because that is when Fast DDS reads the
    profile.
    """
    reuse_large_buffers()
    shared_memory.remove_abandoned()
    with ExitStack() as stack:
        with suppress(OSError):  # Without /dev/shm or a temporary folder, the defaults stay.
            middleware, is_newer = loaded_middleware()
            env = {**os.environ, "RMW_IMPLEMENTATION": middleware}
            if text := profile(
                env, shutil.disk_usage(shared_memory.SHARED_MEMORY).free, newer=is_newer
            ):
                file = stack.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
                file.write(text)
                file.flush()
                variable = NEWER_PROFILE_VARIABLE if is_newer else PROFILE_VARIABLE
                os.environ[variable] = file.name
                stack.callback(os.environ.pop, variable)
        yield


def profile(env: Mapping[str, str], free_bytes: int, *, newer: bool = False) -> str:
    """Return the XML of a Fast DDS profile, or "" if none should be used.

    None is used if the user has configured Fast DDS or chosen another middleware, or if free_bytes
    of shared memory are too few. newer selects Fast DDS 3: versions 2 and 3 each reject a whole
    profile that has the other's name for the heartbeat period.
    """
    segment = min(SEGMENT_BYTES, free_bytes // 3)
    is_user_configured = any(env.get(name) for name in USER_TRANSPORT_VARIABLES) or any(
        map(Path.exists, _DEFAULT_FILES)
    )
    other_middleware = "fastrtps" not in (env.get("RMW_IMPLEMENTATION") or "fastrtps")
    if is_user_configured or other_middleware or segment < SMALLEST_SEGMENT_BYTES:
        return ""
    # When ROS is limited to this machine, the middleware adds a UDP transport that keeps to that
    # limit. Ours would not, so it is left out.
    has_localhost_range = (
        env.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        and env.get("ROS_DISTRO") != "humble"
    )
    is_local = has_localhost_range or env.get("ROS_LOCALHOST_ONLY") == "1"
    return _PROFILE.format(
        segment=segment,
        udp="" if is_local else "<transport_id>udp</transport_id>",
        heartbeat="heartbeat_period" if newer else "heartbeatPeriod",
    )


deprecated.forward_old_names(__name__)
