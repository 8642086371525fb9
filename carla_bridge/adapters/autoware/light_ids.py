"""Computes a traffic light's regulatory element id, for both the exported map and the topic."""

import re
import zlib

_NUMBERED = 10**9
_NAME_BYTES = 31
"""A snapshot holds only this many bytes of a signal's id."""


def element_id(signal: str) -> int:
    """Return the signal's OpenDRIVE id if that is a positive number, and otherwise a hash of it.

    A number of more than nine digits is hashed too, so that all ids fit Autoware's 32-bit markers.
    """
    if re.fullmatch("[1-9][0-9]{0,8}", signal):
        return int(signal)
    return _NUMBERED + zlib.crc32(signal.encode()[:_NAME_BYTES]) % _NUMBERED
