"""Makes calls from the CARLA client's threads into Python cheap."""

import ctypes
import threading
import weakref

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.common.self_checks import require

_local = threading.local()


def keep_thread_state() -> None:
    """Keep the calling native thread's Python state until the process ends.

    Call this in a callback from the client. Otherwise each callback makes and frees a thread state,
    whose stack is a separate memory mapping, and unmapping memory interrupts every other thread of
    the process.
    """
    if THREAD_STATE.is_on and not hasattr(_local, "kept"):
        _local.kept = ctypes.pythonapi.PyGILState_Ensure()


def check_thread_state() -> None:
    """Check that a native thread's local data outlives a callback that keeps its state."""
    seen = []

    def callback(_: int) -> None:
        keep_thread_state()
        _local.sample = threading.Event()
        seen.append(weakref.ref(_local.sample))

    libc, thread = ctypes.CDLL(None), ctypes.c_ulong()
    start = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(callback)
    require(not libc.pthread_create(ctypes.byref(thread), None, start, None), "no thread starts")
    libc.pthread_join(thread, None)
    require(seen and seen[0](), "this Python does not keep a native thread's state")


THREAD_STATE = FastPath("thread_state", check_thread_state, may_crash=True)
