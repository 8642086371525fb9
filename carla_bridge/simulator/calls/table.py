"""The table of RPC handlers. It dispatches a call, and wraps the result or error for the wire."""

import logging
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from carla_bridge.common.errors import UserError
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import CallError, Record

Handler = TypeVar("Handler", bound=Callable[..., Any])
_CALLS: dict[str, Callable[..., Any]] = {}

log = logging.getLogger(__name__)


def call(handler: Handler, name: str = "") -> Handler:
    """Register an RPC handler, by default under the function's own name.

    The handler gets the simulation, followed by the call's arguments.
    """
    _CALLS[name or handler.__name__] = handler
    return handler


def answer(simulation: Simulation, name: str, arguments: Record, *, unheard: bool = False) -> Any:
    """Run an RPC and return its reply.

    unheard means that the client does not wait for the reply, so an error is also logged.
    """
    try:
        if name not in _CALLS:
            raise CallError(f"the embedded simulator does not support {name:.100}")
        result = _CALLS[name](simulation, *arguments)
    except (CallError, UserError) as error:
        if unheard:
            _warn_once(f"{name:.100} failed: {error}")
        return failure(error)
    if name == "apply_batch":  # Each of its results is already wrapped, and the list is not.
        return result
    return [[False]] if result is None else [[1, result]]


def failure(error: Exception) -> Record:
    """Return the reply that reports an error to the client."""
    return [[0, [str(error)]]]


@lru_cache(maxsize=256)
def _warn_once(message: str) -> None:
    log.warning("%.300s", message)
