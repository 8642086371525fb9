"""Settings of Fast DDS and of the allocator that let large frames through at memory speed."""

import ctypes
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
USERS_OWN = (PROFILE_VARIABLE, "FASTDDS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS")
SEGMENT_BYTES = 128 << 20
"""Several frames of a large rig. The default, half a megabyte, holds a quarter of one image."""
SMALLEST_SEGMENT_BYTES = 1 << 20

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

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
    <times><heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod></times>
  </publisher>
</profiles>
"""


@contextmanager
def tuned() -> Iterator[None]:
    """Apply the settings to this process. Make its first node within, as that reads the profile."""
    _reuse_large_buffers()
    with ExitStack() as stack:
        with suppress(OSError):  # Without /dev/shm or a temporary folder, the defaults stay.
            if text := profile(os.environ, shutil.disk_usage("/dev/shm").free):
                file = stack.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
                file.write(text)
                file.flush()
                os.environ[PROFILE_VARIABLE] = file.name
                stack.callback(os.environ.pop, PROFILE_VARIABLE)
        yield


def profile(env: Mapping[str, str], free_bytes: int) -> str:
    """Return a Fast DDS profile, or nothing if the user has chosen or shared memory is short."""
    segment = min(SEGMENT_BYTES, free_bytes // 3)
    chosen = (
        any(env.get(name) for name in USERS_OWN) or Path("DEFAULT_FASTRTPS_PROFILES.xml").exists()
    )
    other_middleware = "fastrtps" not in (env.get("RMW_IMPLEMENTATION") or "fastrtps")
    if chosen or other_middleware or segment < SMALLEST_SEGMENT_BYTES:
        return ""
    # Asked to stay on this machine, the middleware adds a UDP transport that does; ours would not.
    ranged = (
        env.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        and env.get("ROS_DISTRO") != "humble"
    )
    local = ranged or env.get("ROS_LOCALHOST_ONLY") == "1"
    return _PROFILE.format(segment=segment, udp="" if local else "<transport_id>udp</transport_id>")


def _reuse_large_buffers() -> None:
    """By default glibc returns each frame's memory to the kernel and faults it in again."""
    if not any(name.startswith("MALLOC_") and "THRESHOLD" in name for name in os.environ):
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 512 << 20)
