"""Makes calls from the CARLA client's threads into Python cheap."""

import ctypes
import threading

_local = threading.local()


def keep_thread_state() -> None:
    """Call this in a callback, so that the thread stays known to Python until the process ends.

    Otherwise each callback makes and frees a thread state, whose stack is a mapping of its own,
    and unmapping memory interrupts every other thread of the process.
    """
    if not hasattr(_local, "kept"):
        _local.kept = ctypes.pythonapi.PyGILState_Ensure()
