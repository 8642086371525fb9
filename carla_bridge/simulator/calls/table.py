"""Finds the handler of a call, and wraps its result or its error."""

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
    """Serve a function under its name. It takes the simulation, then the call's arguments."""
    _CALLS[name or handler.__name__] = handler
    return handler


def answer(simulation: Simulation, name: str, arguments: Record, *, unheard: bool = False) -> Any:
    """Run a call. The error of one whose caller does not wait for the reply is logged."""
    try:
        if name not in _CALLS:
            raise CallError(f"the embedded simulator does not support {name:.100}")
        result = _CALLS[name](simulation, *arguments)
    except (CallError, UserError) as error:
        if unheard:
            _warn_once(f"{name:.100} failed: {error}")
        return failure(error)
    if name == "apply_batch":  # Its list of results is not wrapped in one.
        return result
    return [[False]] if result is None else [[1, result]]


def failure(error: Exception) -> Record:
    """Write an error."""
    return [[0, [str(error)]]]


@lru_cache(maxsize=256)
def _warn_once(message: str) -> None:
    log.warning("%.300s", message)
