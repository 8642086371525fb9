"""Tunes the middleware and the allocator, so that large messages travel at the speed of memory."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from carla_bridge import deprecated
from carla_bridge.common.allocator import reuse_large_buffers
from carla_bridge.common.runtime import cyclone, dds_profiles
from carla_bridge.common.runtime.dds_profiles import (
    NEWER_PROFILE_VARIABLE,
    PROFILE_VARIABLE,
    USER_TRANSPORT_VARIABLES,
)
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.outbox import shared_memory

__all__ = [
    "NEWER_PROFILE_VARIABLE",
    "PROFILE_VARIABLE",
    "SEGMENT_BYTES",
    "SMALLEST_SEGMENT_BYTES",
    "USER_TRANSPORT_VARIABLES",
    "profile",
    "tuned_transport",
]

SEGMENT_BYTES = 128 << 20
"""Enough for several frames of a large rig. Fast DDS's default, half a megabyte, holds a quarter of
one image."""
SMALLEST_SEGMENT_BYTES = 1 << 20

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
    {discovery}
  </rtps></participant>
  <publisher profile_name="carla_bridge" is_default_profile="true">
    <times><{heartbeat}><sec>0</sec><nanosec>50000000</nanosec></{heartbeat}></times>
  </publisher>
</profiles>
"""


@contextmanager
def tuned_transport() -> Iterator[None]:
    """Apply the settings to this process.

    Create the process's first node inside this context, because that is when the middleware reads
    its settings.
    """
    reuse_large_buffers()
    shared_memory.remove_abandoned()
    with ExitStack() as stack:
        with suppress(OSError):  # Without /dev/shm or /proc, the defaults stay.
            middleware, is_newer = loaded_middleware()
            env = {**os.environ, "RMW_IMPLEMENTATION": middleware}
            if cyclone.is_cyclone(middleware):
                stack.enter_context(dds_profiles.variable_set(cyclone.VARIABLE, cyclone.uri(env)))
            free_bytes = shutil.disk_usage(shared_memory.SHARED_MEMORY).free
            if text := profile(env, free_bytes, newer=is_newer):
                stack.enter_context(dds_profiles.fast_dds_profile(text))
        yield


def profile(env: Mapping[str, str], free_bytes: int, *, newer: bool = False) -> str:
    """Return the XML of a Fast DDS profile, or "" if none should be used.

    None is used if the user has configured Fast DDS or chosen another middleware, or if free_bytes
    of shared memory are too few. newer selects Fast DDS 3: versions 2 and 3 each reject a whole
    profile that has the other's name for the heartbeat period.
    """
    segment = min(SEGMENT_BYTES, free_bytes // 3)
    if not dds_profiles.may_configure_fast_dds(env) or segment < SMALLEST_SEGMENT_BYTES:
        return ""
    # When ROS is limited to this machine, the middleware adds a UDP transport that keeps to that
    # limit. Ours would not, so it is left out.
    is_local = dds_profiles.is_discovery_local(env)
    return _PROFILE.format(
        segment=segment,
        udp="" if is_local else "<transport_id>udp</transport_id>",
        discovery=dds_profiles.FREQUENT_ANNOUNCEMENTS if is_local else "",
        heartbeat="heartbeat_period" if newer else "heartbeatPeriod",
    )


deprecated.forward_old_names(__name__)
