"""Runs the checks of code that relies on another library's internals.

A check is a module-level function without arguments, which raises if the code does not work with
the installed libraries. One that could crash the process is first tried in a child process.
"""

import os
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.cache import cache_root, digest

Check = Callable[[], None]

CHILD_SECONDS = 60.0

_NATIVE_LIBRARY = re.compile(r"/.*/(?:librcl|librcutils|librmw|librosidl|libpython|_rclpy)[^/\n]*")
_CHILD = """
import contextlib, os
from {module} import {name}
with contextlib.suppress(Exception):  # The parent will meet the same error, and report it.
    {name}()
os._exit(0)
"""


class CheckFailedError(Exception):
    """Raised when the installed libraries do not behave as the code assumes."""


def require(condition: object, problem: str) -> None:
    """Raise CheckFailedError with the text problem unless the condition holds."""
    if not condition:
        raise CheckFailedError(problem)


def failure_of(check: Check, *, may_crash: bool = False, remember: bool = True) -> str:
    """Run a check, and return why it failed, or "" if it passed.

    With may_crash, the check is first tried in a child process. With remember, the cache records
    that it did not crash with these exact libraries, so that later starts need no child.
    """
    if may_crash and (crash := _crash_in_a_child(check, remember=remember)):
        return crash
    try:
        check()
    except CheckFailedError as error:
        return str(error)
    except Exception as error:
        return " ".join(f"{type(error).__name__}: {error}".split())[:200]
    return ""


def _crash_in_a_child(check: Check, *, remember: bool) -> str:
    marker = cache_root() / "self_checks" / _fingerprint(check)
    if os.path.exists(marker):
        return ""
    try:
        status = subprocess.run(
            [sys.executable, "-c", _CHILD.format(module=check.__module__, name=check.__name__)],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=CHILD_SECONDS,
            start_new_session=True,  # Ctrl-C would look like a crash.
        ).returncode
    except subprocess.TimeoutExpired:
        return f"a trial in another process took more than {CHILD_SECONDS:g} s"
    if status:
        return f"a trial in another process ended with status {status}"
    if remember:
        with suppress(OSError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.touch()
    return ""


def _fingerprint(check: Check) -> str:
    """Return a key that changes with Python, ROS's native libraries and the check's own file."""
    loaded = set(_NATIVE_LIBRARY.findall(Path("/proc/self/maps").read_text(errors="replace")))
    parts = [sys.version, check.__name__]
    for path in sorted({*loaded, check.__code__.co_filename}):
        with suppress(OSError):
            status = os.stat(path)
            parts.append(ascii((path, status.st_size, status.st_mtime_ns)))
    return digest(*parts)
