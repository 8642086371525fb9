"""Compiles loops with Numba, and runs them on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numba

VECTOR_WIDTH = 16
"""Loops run for a multiple of this many pixels or rays, so that vector instructions do all the
work."""

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_compiled: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)
_EXTRA_THREADS = len(os.sched_getaffinity(0)) - 1
_pool = ThreadPoolExecutor(max(_EXTRA_THREADS, 1), "kernel")
_compilers: list[tuple[Callable[[], Any], bool]] = []
"""The function that compiles each kernel, and whether that kernel belongs to the renderer."""


def kernel(signature: object, *, renders: bool = False) -> Callable[[Function], Function]:
    """Return a decorator that compiles a function, in compile_kernels or else at its first call.

    The compiled code is cached between runs. The cache only notices changes to the function's own
    file. A kernel can call inlined functions, but no other kernel.

    Fast maths is off, so that a vectorised loop and its remainder round in the same way. A result
    therefore does not depend on how the work was divided between cores.
    """

    def decorate(function: Function) -> Function:
        @cache
        def compiled() -> Any:
            try:
                return _compiled(signature, cache=True, nogil=True)(function)
            except (RuntimeError, OSError):  # No cache folder is writable.
                return _compiled(signature, nogil=True)(function)

        _compilers.append((compiled, renders))
        return cast(Function, wraps(function)(lambda *given, **named: compiled()(*given, **named)))

    return decorate


def renderer_kernel(signature: object) -> Callable[[Function], Function]:
    """Return the decorator for a kernel that only cameras and ray casts need."""
    return kernel(signature, renders=True)


def compile_kernels(*, renderer: bool = True) -> None:
    """Compile the kernels of all imported modules now, so that no frame has to wait for that."""
    for compiled, renders in _compilers:
        if renderer or not renders:
            compiled()


def inlined(function: Function) -> Function:
    """Compile a helper function that only kernels can call."""
    return cast(Function, _compiled(no_cpython_wrapper=True)(function))


def start_bands(job: Callable[[int, int], None], rows: int, height: int) -> Callable[[], None]:
    """Split rows into bands of the given height, and let the other cores begin to process them.

    job(first, end) is called once for each band, on whichever core is free. end is exclusive. The
    returned function processes the bands that are left, and waits for those that have been begun.
    """
    starts = iter(range(0, rows, height))

    def work() -> None:
        for first in starts:
            job(first, min(first + height, rows))

    def finish() -> None:
        work()
        for future in futures:
            if not future.cancel():
                future.result()

    futures = [_pool.submit(work) for _ in range(min(_EXTRA_THREADS, (rows - 1) // height))]
    return finish


def in_bands(job: Callable[[int, int], None], rows: int, height: int) -> None:
    """Process all bands as start_bands does, and wait for them."""
    start_bands(job, rows, height)()


def start_job(job: Callable[[], Result]) -> Callable[[], Result]:
    """Offer a job to another core, and return a function that gets its result.

    That function runs the job itself if no other core has begun it.
    """
    future = _pool.submit(job)
    return lambda: job() if future.cancel() else future.result()
