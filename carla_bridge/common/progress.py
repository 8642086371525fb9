"""Prints progress messages during work that can take long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PERIOD_SECONDS = 3.0


@contextmanager
def showing_progress(say: Callable[[str], object], describe: Callable[[], str]) -> Iterator[None]:
    """Report progress every few seconds, from another thread, while the block runs.

    say is called with the text from describe and the elapsed time. A quick block reports nothing.
    """
    done, began = threading.Event(), time.monotonic()

    def remind() -> None:
        while not done.wait(PERIOD_SECONDS):
            say(f"{describe()} ... {time.monotonic() - began:.0f} s")

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        done.set()
