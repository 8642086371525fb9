"""How a request ends."""

from collections.abc import Callable
from typing import Any

from simulation_interfaces.msg import Result

UNSUPPORTED, OK, NOT_FOUND, INCORRECT_STATE, FAILED = range(5)
LONGEST_MESSAGE = 1000


class RefusedError(Exception):
    """A request that has changed nothing, with the standard's code for the reason."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code

    @property
    def result(self) -> Result:
        """What the reply says. The reason may quote a request of any length."""
        reason = str(self)[:LONGEST_MESSAGE].encode(errors="replace").decode()
        return Result(result=self.code, error_message=reason)


class DeferredReply:
    """Stands for a reply that is sent once frames have been made."""

    def __init__(self, reply: Any) -> None:
        self.reply = reply
        self.send: Callable[[], None] = lambda: None

    def finish(self, refusal: RefusedError | None = None) -> None:
        """Send it."""
        if refusal:
            self.reply.result = refusal.result
        self.send()


def limit(what: str, count: int, most: int) -> None:
    """Refuse a request that has too much of something."""
    if count > most:
        raise RefusedError(FAILED, f"more than the limit of {most} {what}")
