"""Optimisations that rely on another library's internals, and so can be switched off."""

from collections.abc import Callable
from typing import ClassVar

from carla_bridge.common.self_checks import Check, failure_of


class FastPath:
    """The switch and the self-check of one such optimisation.

    The optimised code tests is_on, and takes a plain path if it is False. may_crash has the check
    tried in a child process first.
    """

    by_name: ClassVar[dict[str, "FastPath"]] = {}
    """The fast paths of all modules that have been imported so far."""

    def __init__(self, name: str, check: Check, *, may_crash: bool = False) -> None:
        self.name = name
        self.is_on = True
        self.reason = ""
        """Why the fast path is off."""
        self._check, self._may_crash = check, may_crash
        self._is_checked = False
        self.by_name[name] = self

    def switch_off(self, reason: str) -> None:
        """Take the plain path from now on."""
        self.is_on, self.reason = False, reason

    def fail(self, reason: str, warn: Callable[[str], None]) -> None:
        """Switch the fast path off because it does not work, and log a warning."""
        self.switch_off(reason)
        warn(f'The fast path "{self.name}" is off, which is slower but safe: {reason}')

    def verify(self, warn: Callable[[str], None], *, remember: bool = True) -> None:
        """Run the self-check, once in each process. Call this before using the fast path."""
        if self.is_on and not self._is_checked:
            self._is_checked = True
            if reason := failure_of(self._check, may_crash=self._may_crash, remember=remember):
                self.fail(reason, warn)


def active_names() -> str:
    """Return the names of the fast paths that are on, as text for a log or a report."""
    return ", ".join(sorted(name for name, it in FastPath.by_name.items() if it.is_on)) or "none"
