"""Turns the signals that ask a process to end into an event."""

import queue
import signal
import threading


def set_on_signals(stop: threading.Event) -> None:
    """Have SIGINT, SIGTERM and SIGHUP set an event, however many of them come."""
    # Event.set takes a lock, which the code that a handler interrupts may hold. That can be the
    # handler itself: a dying parent can send a signal for each of its threads. SimpleQueue.put
    # is made for handlers.
    arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()

    def watch() -> None:
        arrivals.get()
        stop.set()

    threading.Thread(target=watch, name="signals", daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: arrivals.put(number))
