"""Exposes races by randomly delaying the test, or one of its processes, before lines of a test."""

import linecache
import os
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

LONGEST = float(os.environ.get("CARLA_BRIDGE_TEST_JITTER", 0))
"""The longest delay in seconds. 0 switches the delays off."""
PROBABILITY, FIRST_RUNS = 0.3, 2
"""The probability of a delay before a line, and for how many of the line's first runs."""
TESTS = str(Path(__file__).parents[1])
UNTRACED_FILES = ("forked.py", "jitter.py", "programs.py", "ros.py", "waiting.py")
# A process does the resuming. A thread would not do, as some of the client's calls hold the GIL.
RESUME = "import os, signal, time; time.sleep({}); os.kill({}, signal.SIGCONT)"


class Jitter:
    """A trace function that inserts the random delays, and keeps a list of them in events."""

    def __init__(self):
        self.events = []
        self._run_counts, self._resumers = Counter(), []

    def on_call(self, frame, *_):
        """Return the line tracer for a function of a test, or None for any other function."""
        file, name = frame.f_code.co_filename, frame.f_code.co_name
        is_test = file.startswith(TESTS) and not file.endswith(UNTRACED_FILES)
        return self._on_line if is_test and not name.startswith("<") else None

    def settle(self):
        """Wait until every suspended process has been resumed."""
        while self._resumers:
            self._resumers.pop().wait()

    def _on_line(self, frame, event, _):
        location = frame.f_code.co_filename, frame.f_lineno
        if event == "line":
            self._run_counts[location] += 1
            if "send_signal" in linecache.getline(*location):  # The test may stop a process itself.
                self.settle()
            elif self._run_counts[location] <= FIRST_RUNS and random.random() < PROBABILITY:
                self._delay(f"{Path(location[0]).name}:{location[1]}")
        return self._on_line

    def _delay(self, location):
        if not (running := self._running()):
            return
        seconds = round(random.uniform(0, LONGEST), 2)
        if random.random() < 0.4:
            self.events.append(f"{location}: the test, {seconds} s")
            time.sleep(seconds)
            return
        process = random.choice(running)
        with suppress(psutil.Error):
            self.events.append(f"{location}: {' '.join(process.cmdline()[1:4])[:40]}, {seconds} s")
            process.suspend()
            command = [sys.executable, "-S", "-c", RESUME.format(seconds, process.pid)]
            self._resumers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    def _running(self):
        found, resumer_pids = [], {each.pid for each in self._resumers}
        for each in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                is_idle = each.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
                is_helper = each.ppid() == os.getpid() and "multiprocessing" in str(each.cmdline())
                if not (is_idle or is_helper or each.pid in resumer_pids):
                    found.append(each)
        return found


@contextmanager
def jittered():
    """Insert random delays within the block, and print them for pytest to show on a failure."""
    jitter, previous_trace = Jitter(), sys.gettrace()
    sys.settrace(jitter.on_call)
    try:
        yield
    finally:
        sys.settrace(previous_trace)
        jitter.settle()
        print("Held up:", *jitter.events, sep="\n  ")
