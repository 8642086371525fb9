"""Runs a command in a network namespace that has only the loopback interface.

Start this script through UNSHARE. It brings loopback up, and then executes its arguments.
"""

import fcntl
import os
import socket
import struct
import sys

UNSHARE = ("unshare", "--map-root-user", "--net")
_SET_FLAGS, _UP = 0x8914, 1


def is_isolated():
    """Return True if loopback is this process's only network interface."""
    return [name for _, name in socket.if_nameindex()] == ["lo"]


if __name__ == "__main__":
    assert is_isolated(), "start this through unshare"
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    os.execvp(sys.argv[1], sys.argv[1:])
