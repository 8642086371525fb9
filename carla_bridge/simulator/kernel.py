"""Compiles loops with Numba, and runs them on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_compiled: Any = partial(numba.njit, error_model="numpy")
_EXTRA_THREADS = len(os.sched_getaffinity(0)) - 1
_pool = ThreadPoolExecutor(max(_EXTRA_THREADS, 1), "kernel")


def kernel(signature: object) -> Callable[[Function], Function]:
    """Return a decorator that compiles a function at import, so that no frame waits for it.

    The compiled code is cached between runs. The cache only notices changes to the function's own
    file.

    Fast maths is off, so that a vectorised loop and its remainder round in the same way. A result
    therefore does not depend on how the work was divided between cores.
    """

    def compile_(function: Function) -> Function:
        try:
            return cast(Function, _compiled(signature, cache=True, nogil=True)(function))
        except (RuntimeError, OSError):  # No cache folder is writable, so compile at every start.
            return cast(Function, _compiled(signature, nogil=True)(function))

    return compile_


def inlined(function: Function) -> Function:
    """Compile a helper function that only kernels can call."""
    return cast(Function, _compiled(no_cpython_wrapper=True)(function))


def in_bands(job: Callable[[int, int], None], rows: int, height: int) -> None:
    """Split rows into bands of the given height, and process the bands on all cores.

    job(first, end) is called once for each band, on whichever core is free. end is exclusive.
    """
    starts = iter(range(0, rows, height))

    def work() -> None:
        for start in starts:
            job(start, min(start + height, rows))

    futures = [_pool.submit(work) for _ in range(min(_EXTRA_THREADS, (rows - 1) // height))]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
