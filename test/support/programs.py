"""Runs the project's programs as real processes."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from support.waiting import wait_until

_PORT_IN_USE = re.compile(
    r"(?m)^.*RTPS_TRANSPORT_SHM.*Failed init_port fast\w+_port\d+: open_and_lock_file failed.*\n"
)
"""Fast DDS prints this when it cannot lock a shared-memory port, and then works as usual. The
processes of all ROS domains share those ports, so any test's program can print it."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def ros_arguments(parameters):
    """Return --ros-args with -p for each parameter."""
    pairs = (
        ("-p", f"{key}:={json.dumps(value, default=str)}") for key, value in parameters.items()
    )
    return ["--ros-args", *(word for pair in pairs for word in pair)]


class Program:
    """A process whose output goes to a file."""

    def __init__(self, command, log_file, env, start=subprocess.Popen):
        self._log_file = log_file
        with log_file.open("w") as log:
            self.process = start(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=env,
                cwd=log_file.parent,
            )

    @classmethod
    def module(cls, name, arguments, log_file, env, start=subprocess.Popen):
        return cls([sys.executable, "-m", name, *arguments], log_file, env, start)

    @property
    def log(self):
        return _PORT_IN_USE.sub("", self._log_file.read_text(errors="replace"))

    def wait_for_log(self, pattern, count=1):
        """Wait until the log has count matches of a pattern, and return the last match."""

        def found():
            ended = self.process.poll() is not None
            matches = list(re.finditer(pattern, self.log))
            assert len(matches) >= count or not ended, f"ended without {pattern!r}:\n{self.log}"
            return len(matches) >= count and matches[-1]

        return wait_until(found, f"{pattern!r} in {self._log_file.name}")

    def children(self, word=""):
        """Return the program's running child processes whose command line contains a word."""
        found = []
        for each in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if word in " ".join(each.cmdline()) and not has_ended(each):
                    found.append(each)
        return found

    def gateway(self):
        """Return a bridge's gateway processes: the standby process, and its child that works."""

        def found():
            standbys = self.children("gateway")  # An earlier connection's must have ended.
            return len(standbys) == 1 and [(standbys[0], it) for it in standbys[0].children()]

        return wait_until(found, "exactly one gateway, with its two processes")[0]

    def wait(self):
        """Wait for the program to end, and return its exit status."""
        return self.process.wait(300)

    def stop(self, number=signal.SIGINT):
        """Send a signal and return the exit status. The program is killed if it takes over 15 s."""
        if self.process.poll() is not None:
            return self.process.returncode
        segments = self.shared_memory()
        self.process.send_signal(number)
        self.process.send_signal(signal.SIGCONT)
        try:
            return self.process.wait(15)
        except subprocess.TimeoutExpired:
            for each in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    each.kill()
            self.process.kill()
            return self.process.wait()
        finally:
            for path in segments:
                path.unlink(missing_ok=True)

    def shared_memory(self):
        """Return the program's Fast DDS segments, which a killed process would leave behind."""
        with suppress(psutil.Error):
            files = (each.path for each in psutil.Process(self.process.pid).open_files())
            locks = [
                path for path in files if re.fullmatch("/dev/shm/fast(rtps|dds)_[0-9a-f]+_el", path)
            ]
            return [Path(path) for lock in locks for path in (lock, lock.removesuffix("_el"))]
        return []
