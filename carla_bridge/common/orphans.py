"""Keeps a child process from outliving its parent."""

import ctypes
import signal

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl


def end_with_parent(number: signal.Signals) -> None:
    """Have this process get a signal when its parent ends, even by SIGKILL."""
    _prctl(_PR_SET_PDEATHSIG, int(number))
