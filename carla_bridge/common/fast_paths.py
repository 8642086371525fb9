"""Optimisations that rely on another library's internals, and so can be switched off."""

from collections.abc import Callable
from typing import ClassVar

from carla_bridge.common.self_checks import Check, failure_of


class FastPath:
    """One such optimisation. Its code looks at is_on, and otherwise takes a plain path."""

    by_name: ClassVar[dict[str, "FastPath"]] = {}
    """Those of the modules that have been imported."""

    def __init__(self, name: str, check: Check, *, may_crash: bool = False) -> None:
        self.name = name
        self.is_on = True
        self.reason = ""
        """Why it is off."""
        self._check, self._may_crash = check, may_crash
        self._is_checked = False
        self.by_name[name] = self

    def switch_off(self, reason: str) -> None:
        """Take the plain path from now on."""
        self.is_on, self.reason = False, reason

    def fail(self, reason: str, warn: Callable[[str], None]) -> None:
        """Switch it off because it does not work, and say so."""
        self.switch_off(reason)
        warn(f'The fast path "{self.name}" is off, which is slower but safe: {reason}')

    def verify(self, warn: Callable[[str], None], *, remember: bool = True) -> None:
        """Run its check, once for each process. Do this before its first use."""
        if self.is_on and not self._is_checked:
            self._is_checked = True
            if reason := failure_of(self._check, may_crash=self._may_crash, remember=remember):
                self.fail(reason, warn)


def active_names() -> str:
    """Return the names of those that are on, for people."""
    return ", ".join(sorted(name for name, it in FastPath.by_name.items() if it.is_on)) or "none"
