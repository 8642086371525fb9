"""Turns the signals that ask a process to end into an event."""

import queue
import signal
import threading


def ending_signals() -> tuple[signal.Signals, ...]:
    """Return SIGINT, SIGTERM and SIGHUP. SIGHUP is left out if it is ignored, as under nohup."""
    hangup = () if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else (signal.SIGHUP,)
    return (signal.SIGINT, signal.SIGTERM, *hangup)


def set_on_signals(stop: threading.Event) -> None:
    """Make the signals that end a process set an event. Any number of them may arrive."""
    # A handler must not call Event.set, as that takes a lock which the interrupted code may hold.
    # The interrupted code can be the handler itself, because a dying parent can send a signal for
    # each of its threads. SimpleQueue.put is safe in a handler.
    arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()

    def watch() -> None:
        arrivals.get()
        stop.set()

    threading.Thread(target=watch, name="signals", daemon=True).start()
    for number in ending_signals():
        signal.signal(number, lambda number, _: arrivals.put(number))
