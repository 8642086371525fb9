"""Result codes, refusals and deferred replies for the services."""

from collections.abc import Callable
from typing import Any

from simulation_interfaces.msg import Result

UNSUPPORTED, OK, NOT_FOUND, INCORRECT_STATE, FAILED = range(5)
LONGEST_MESSAGE = 1000


class RefusedError(Exception):
    """Raised when a request is refused and has changed nothing. code is the standard's result."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code

    @property
    def result(self) -> Result:
        """The reply's Result. The reason is truncated, as it may quote a request of any length."""
        reason = str(self)[:LONGEST_MESSAGE].encode(errors="replace").decode()
        return Result(result=self.code, error_message=reason)


class DeferredReply:
    """A reply that is sent later, once the frames that it waits for have been simulated."""

    def __init__(self, reply: Any) -> None:
        self.reply = reply
        self.send: Callable[[], None] = lambda: None

    def finish(self, refusal: RefusedError | None = None) -> None:
        """Send the reply, with the refusal as its result if there is one."""
        if refusal:
            self.reply.result = refusal.result
        self.send()


def limit(what: str, count: int, most: int) -> None:
    """Raise RefusedError if count is greater than most. `what` names the things counted."""
    if count > most:
        raise RefusedError(FAILED, f"more than the limit of {most} {what}")
