"""The id of a light's regulatory element, which the map and the topic each work out alone."""

import re
import zlib

_NUMBERED = 10**9
_NAME_BYTES = 31
"""A snapshot holds no more of a signal's id."""


def element_id(signal: str) -> int:
    """Return OpenDRIVE's own id if that is a number from 1. All fit Autoware's 32-bit markers."""
    if re.fullmatch("[1-9][0-9]{0,8}", signal):
        return int(signal)
    return _NUMBERED + zlib.crc32(signal.encode()[:_NAME_BYTES]) % _NUMBERED
