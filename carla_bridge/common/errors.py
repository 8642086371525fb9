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
    """Bad input or a missing prerequisite. The message says where, what, and what to do."""


class TimeOutError(RuntimeError):
    """A call that was given a limit has used it up."""


def exit_status(program: Callable[[], int | None]) -> int:
    """Run a program, reporting a UserError as one message without a traceback."""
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
    """Tell a server that is slow from one that refuses."""
    return isinstance(error, TimeOutError)


def suggestion(word: object, known: Iterable[str], *, closeness: float = 0.7) -> str:
    """Return the end of a message about an unknown word: a close one, or a short choice."""
    names = {name.casefold(): name for name in sorted(known, reverse=True)}
    asked = str(word)[:200].casefold()
    if nearest := difflib.get_close_matches(asked, names, n=1, cutoff=closeness):
        return f'; did you mean "{names[nearest[0]]}"?'
    return f"; use one of {', '.join(sorted(names.values()))}" if 0 < len(names) <= 8 else ""


def optional_module(name: str, *, package: str, purpose: str) -> ModuleType:
    """Import what only one feature needs, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise UserError(f"{purpose} needs {package} ({error}): pip install {package}") from None
