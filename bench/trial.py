"""Runs one server, one program under test and one subscriber, and collects their metrics."""

import json
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from bench.processes import START_SECONDS, cpu_seconds, memory_mb, running, wait_for_line
from bench.rigs import Rig
from bench.subscriber import FrameSubscriber
from bench.ticks import TickTimes
from carla_bridge.common.errors import UserError
from carla_bridge.tools.ros_domains import free_domain

WARM_UP_SECONDS = 1.0
MIN_FRAMES = 4

RELAY = (sys.executable, "-m", "bench.relay", "{port}", "{objects}")
BARE = (*RELAY, "--bare")


def bridge(factor: float = 0) -> tuple[str, ...]:
    """Return the command of this project's bridge, with the given real-time factor."""
    given = ("host:=127.0.0.1", "port:={port}", "objects_definition_file:={objects}", "timeout:=30")
    pairs = (("-p", each) for each in (*given, f"real_time_factor:={factor}", "sensor_timeout:=30"))
    return (sys.executable, "-m", "carla_bridge.node", "--ros-args", *sum(pairs, ()))


@dataclass
class Metrics:
    """The totals over a trial's measuring periods. Memory is the peak, without shared segments."""

    seconds: float = 0.0
    frames_ticked: int = 0
    cpu_seconds: float = 0.0
    memory_mb: float = 0.0
    latencies_ms: list[float] = field(default_factory=list)
    """The latency of each frame that was ticked and arrived complete."""

    @property
    def ticks_per_second(self) -> float:
        """The rate at which frames were ticked."""
        return self.frames_ticked / self.seconds

    @property
    def frames_per_second(self) -> float:
        """The rate at which frames arrived complete."""
        return len(self.latencies_ms) / self.seconds

    @property
    def median_latency_ms(self) -> float:
        """The latency that half of the frames stayed below."""
        return median(self.latencies_ms)

    @property
    def cpu_ms(self) -> float:
        """The program's CPU time for each frame that was ticked."""
        return 1000 * self.cpu_seconds / self.frames_ticked


class Trial:
    """A context manager that runs one program against a replay server, in its own ROS domain.

    Entering it starts the server, the subscriber and the program, and waits for the first frames.
    """

    def __init__(
        self, rig: Rig, command: Sequence[str], *, topics: Mapping[str, Any] | None = None
    ) -> None:
        self.metrics = Metrics()
        self._rig, self._command = rig, command
        default_topics = (
            {} if command == BARE else rig.sensor_topics() if command == RELAY else rig.topics()
        )
        self._topics = topics or default_topics

    def __enter__(self) -> "Trial":
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.domain = stack.enter_context(free_domain())
            self._ticks, log = TickTimes(self.folder / "ticks"), self.folder / "server.log"
            flags = [f"--vehicles={self._rig.vehicles}", f"--image-delay={self._rig.image_delay}"]
            flags.append(f"--frame-seconds={self._rig.frame_seconds}")
            replay = [sys.executable, "-m", "bench.replay", *flags, f"--ticks={self.folder}/ticks"]
            port = wait_for_line(stack.enter_context(running(replay, log)), log, r"on \S+:(\d+)")[1]
            objects = self.folder / "objects.json"
            objects.write_text(json.dumps(self._rig.spawn_file()))
            command = [
                word.replace("{port}", port).replace("{objects}", str(objects))
                for word in self._command
            ]
            self.subscriber = FrameSubscriber(self.domain, self._topics)
            stack.callback(self.subscriber.close)
            log = self.folder / "program.log"
            self.program = stack.enter_context(running(command, log, self.domain))
            self.read_frames(2)
            self.subscriber.read_for(WARM_UP_SECONDS)
            self._processes = [self.program, *self.program.children(recursive=True)]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def freeze(self, frozen: bool) -> None:
        """Suspend or resume the program, so that another one can have the cores meanwhile."""
        for member in self._processes:
            member.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def read_frames(self, count: int) -> None:
        """Wait until count more frames have arrived complete or, without topics, been ticked."""
        goal = count + self._progress()
        self._read_until(lambda: self._progress() >= goal)

    def measure(self, seconds: float) -> Metrics:
        """Measure for at least some wall seconds, add the results to the metrics and return those.

        The period runs from the start of one frame to the start of another.
        """
        ticks, complete, metrics = self._ticks, self.subscriber.complete_frames, self.metrics
        first = ticks.latest + 3  # Earlier frames may have been delayed by a freeze.
        self._read_until(lambda: ticks.latest >= first)
        seen, cpu, end = len(complete), cpu_seconds(self._processes), time.monotonic() + seconds
        self._read_until(lambda: time.monotonic() > end and ticks.latest >= first + MIN_FRAMES)
        last = ticks.latest
        metrics.cpu_seconds += cpu_seconds(self._processes) - cpu
        self._read_until(lambda: not self._topics or complete[-1][0] >= last - 1)
        metrics.seconds += ticks.began(last) - ticks.began(first)
        metrics.frames_ticked += last - first
        counted = (each for each in complete[max(seen - 20, 0) :] if first <= each[0] < last)
        metrics.latencies_ms += [
            1000 * (arrived - ticks.began(frame)) for frame, arrived in counted
        ]
        metrics.memory_mb = max(metrics.memory_mb, memory_mb(self._processes))
        return metrics

    def _progress(self) -> int:
        return len(self.subscriber.complete_frames) if self._topics else self._ticks.latest

    def _read_until(self, done: Callable[[], bool]) -> None:
        progress, deadline = -1, 0.0
        while not done():
            if self._progress() != progress:
                progress, deadline = self._progress(), time.monotonic() + START_SECONDS
            elif time.monotonic() > deadline or self.program.poll() is not None:
                log = (self.folder / "program.log").read_text()[-2000:]
                raise UserError(f"no complete frames from {' '.join(self._command)}:\n{log}")
            self.subscriber.read_once()
