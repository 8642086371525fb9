"""The settings that Cyclone DDS needs for large messages, which it sends over UDP."""

from collections.abc import Mapping
from pathlib import Path

from carla_bridge.common.runtime.dds_profiles import is_discovery_local

VARIABLE = "CYCLONEDDS_URI"
BUFFER_BYTES = 32 << 20
"""The receive buffer that holds a frame of a large rig. Cyclone's default holds half an image."""
RAISE_LIMIT = f"sudo sysctl -w net.core.rmem_max={BUFFER_BYTES}"
LIMIT_FILE = Path("/proc/sys/net/core/rmem_max")

_BUFFER = f'<Internal><SocketReceiveBufferSize max="{BUFFER_BYTES >> 20}MB"/></Internal>'
SUBSCRIBER_SETTING = f"export {VARIABLE}='{_BUFFER}'"
"""The command for a subscriber's shell. It is the subscribers' buffers that overflow, and the
bridge cannot set those."""
_LARGE_DATAGRAMS = (
    "<General><MaxMessageSize>65500B</MaxMessageSize>"
    "<MaxRexmitMessageSize>65500B</MaxRexmitMessageSize>"
    "<FragmentSize>62000B</FragmentSize></General>"
)


def is_cyclone(middleware: str) -> bool:
    """Return True if this is the name of ROS's middleware for Cyclone DDS."""
    return "cyclone" in middleware


def uri(env: Mapping[str, str]) -> str:
    """Return a value of CYCLONEDDS_URI with our settings, and then the user's, which override them.

    Large datagrams are used only on this machine. A network would split each into 40 packets, and
    lose all of it with any one of them. Nor are they mixed with a user's own sizes.
    """
    if own := env.get(VARIABLE):
        return f"{_BUFFER},{own}"
    is_local = is_discovery_local(env) and not env.get("ROS_STATIC_PEERS")
    return f"{_BUFFER},{_LARGE_DATAGRAMS}" if is_local else _BUFFER


def buffer_problem(middleware: str) -> str:
    """Return why Linux's limit on socket buffers can lose large messages, or "" if it cannot."""
    if not is_cyclone(middleware):
        return ""
    try:
        limit = int(LIMIT_FILE.read_text())
    except (OSError, ValueError):
        return ""
    if limit >= BUFFER_BYTES:
        return ""
    return (
        f"Linux limits the socket buffers of Cyclone DDS to {limit >> 10} kB, so subscribers on "
        "this machine can lose large images and point clouds"
    )
