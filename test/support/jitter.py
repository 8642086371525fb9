"""Brings out races: before a line of a test, it may hold up the test or one of its processes."""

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
"""In seconds. With 0 it is off."""
CHANCE, TURNS = 0.3, 2
"""A line has this chance, the first few times that it runs."""
TESTS = str(Path(__file__).parents[1])
PLUMBING = ("forked.py", "jitter.py", "programs.py", "ros.py", "waiting.py")
# A thread would not do, as some of the client's calls keep the interpreter to themselves.
RESUME = "import os, signal, time; time.sleep({}); os.kill({}, signal.SIGCONT)"


class Jitter:
    def __init__(self):
        self.events = []
        self._turns, self._resumers = Counter(), []

    def on_call(self, frame, *_):
        file, name = frame.f_code.co_filename, frame.f_code.co_name
        is_test = file.startswith(TESTS) and not file.endswith(PLUMBING)
        return self._on_line if is_test and not name.startswith("<") else None

    def settle(self):
        while self._resumers:
            self._resumers.pop().wait()

    def _on_line(self, frame, event, _):
        place = frame.f_code.co_filename, frame.f_lineno
        if event == "line":
            self._turns[place] += 1
            if "send_signal" in linecache.getline(*place):  # The test may stop a process itself.
                self.settle()
            elif self._turns[place] <= TURNS and random.random() < CHANCE:
                self._hold_up(f"{Path(place[0]).name}:{place[1]}")
        return self._on_line

    def _hold_up(self, place):
        if not (running := self._running()):
            return
        seconds = round(random.uniform(0, LONGEST), 2)
        if random.random() < 0.4:
            self.events.append(f"{place}: the test, {seconds} s")
            time.sleep(seconds)
            return
        victim = random.choice(running)
        with suppress(psutil.Error):
            self.events.append(f"{place}: {' '.join(victim.cmdline()[1:4])[:40]}, {seconds} s")
            victim.suspend()
            command = [sys.executable, "-S", "-c", RESUME.format(seconds, victim.pid)]
            self._resumers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    def _running(self):
        found, spared = [], {each.pid for each in self._resumers}
        for each in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                is_idle = each.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
                is_helper = each.ppid() == os.getpid() and "multiprocessing" in str(each.cmdline())
                if not (is_idle or is_helper or each.pid in spared):
                    found.append(each)
        return found


@contextmanager
def jittered():
    """Print what was held up, which pytest shows if the test fails."""
    jitter, usual = Jitter(), sys.gettrace()
    sys.settrace(jitter.on_call)
    try:
        yield
    finally:
        sys.settrace(usual)
        jitter.settle()
        print("Held up:", *jitter.events, sep="\n  ")
