"""Compiled loops, and running one on every core."""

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
    """Compile a function at import, or load it from the last time, so that no frame waits for that.

    Without fast maths, a vectorised loop and its remainder round alike, so a result does not depend
    on how the work was divided. The cache notices changes to the function's own file only.
    """

    def compile_(function: Function) -> Function:
        try:
            return cast(Function, _compiled(signature, cache=True, nogil=True)(function))
        except (RuntimeError, OSError):  # No folder takes the cache, so each start compiles.
            return cast(Function, _compiled(signature, nogil=True)(function))

    return compile_


def inlined(function: Function) -> Function:
    """Make a function part of the kernels that call it."""
    return cast(Function, _compiled(no_cpython_wrapper=True)(function))


def in_bands(job: Callable[[int, int], None], rows: int, height: int) -> None:
    """Call a job with the first row and the end of each band, on whichever core is free."""
    starts = iter(range(0, rows, height))

    def work() -> None:
        for start in starts:
            job(start, min(start + height, rows))

    futures = [_pool.submit(work) for _ in range(min(_EXTRA_THREADS, (rows - 1) // height))]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
