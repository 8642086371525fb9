"""Errors that users can fix, and the one place that turns them into a line and an exit status."""

import difflib
import importlib
import io
import os
import signal
import sys
from collections.abc import Callable, Iterable
from types import ModuleType


class UserError(Exception):
    """Raised for bad input or a missing prerequisite.

    The message says where the problem is, what it is, and what to do.
    """


class TimeOutError(RuntimeError):
    """Raised when a call to the server has used up its time-out."""


def exit_status(program: Callable[[], int | None]) -> int:
    """Run a program and return its exit status. A UserError is printed without a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A user's names may not fit the locale.
    try:
        status = program() or 0
        print(end="", flush=True)  # So that a closed pipe shows here. sys.stdout may be None.
        return status
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # As under `| head`. Without this, the last flush would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def is_time_out(error: Exception) -> bool:
    """Return True if an error means that the server was slow, and not that it refused."""
    return isinstance(error, TimeOutError)


def suggestion(word: object, known: Iterable[str], *, closeness: float = 0.7) -> str:
    """Return the end of an error message about an unknown word.

    It suggests the closest known word or, if none is close and there are at most eight, lists them
    all. Otherwise it is empty.
    """
    names = {name.casefold(): name for name in sorted(known, reverse=True)}
    asked = str(word)[:200].casefold()
    if nearest := difflib.get_close_matches(asked, names, n=1, cutoff=closeness):
        return f'; did you mean "{names[nearest[0]]}"?'
    return f"; use one of {', '.join(sorted(names.values()))}" if 0 < len(names) <= 8 else ""


def optional_module(name: str, *, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise a UserError that says how to install it.

    package is its name for pip, and purpose names the feature that needs it.
    """
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise UserError(f"{purpose} needs {package} ({error}): pip install {package}") from None
