"""Turns the signals that ask a process to end into an event."""

import queue
import signal
import threading


def set_on_signals(stop: threading.Event) -> None:
    """Make SIGINT, SIGTERM and SIGHUP set an event. Any number of signals may arrive."""
    # A handler must not call Event.set, as that takes a lock which the interrupted code may hold.
    # The interrupted code can be the handler itself, because a dying parent can send a signal for
    # each of its threads. SimpleQueue.put is safe in a handler.
    arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()

    def watch() -> None:
        arrivals.get()
        stop.set()

    threading.Thread(target=watch, name="signals", daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: arrivals.put(number))
