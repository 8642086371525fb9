"""One server, one program under test and one reader, and the figures that they give."""

import json
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node

from bench.processes import START_SECONDS, cpu_seconds, memory_mb, running, wait_for_line
from bench.reader import Reader
from bench.rigs import Rig
from bench.ticks import Ticks
from carla_bridge.common.errors import UserError

WARM_UP_SECONDS = 1.0
FEWEST_FRAMES = 8

RELAY = (sys.executable, "-m", "bench.relay", "{port}", "{objects}")


def bridge(factor: float = 0) -> tuple[str, ...]:
    """Return the command of our bridge."""
    given = ("host:=127.0.0.1", "port:={port}", "objects_definition_file:={objects}", "timeout:=30")
    pairs = (("-p", each) for each in (*given, f"real_time_factor:={factor}"))
    return (sys.executable, "-m", "carla_bridge.node", "--ros-args", *sum(pairs, ()))


@dataclass(frozen=True)
class Figures:
    """Of whole frames only. Memory is the peak, without what is shared with other processes."""

    frames_per_second: float
    cpu_ms: float
    latency_ms: float
    latency_99_ms: float
    memory_mb: float
    delivered: float
    """The share of the frames made that arrived whole."""


class Trial:
    """Entering starts everything and waits for the first whole frames."""

    def __init__(
        self,
        node: Node,
        rig: Rig,
        command: Sequence[str],
        *,
        topics: Mapping[str, Any] | None = None,
        simulator: Sequence[str] = (),
    ) -> None:
        self._node, self._rig, self._command, self._simulator = node, rig, command, simulator
        self._topics = topics or (rig.sensor_topics() if command == RELAY else rig.topics())

    def __enter__(self) -> "Trial":
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._ticks = Ticks(self.folder / "ticks")
            replay = [
                "bench.replay",
                f"--vehicles={self._rig.vehicles}",
                f"--ticks={self.folder}/ticks",
            ]
            server = ["carla_bridge.simulator", *self._simulator] if self._simulator else replay
            log = self.folder / "server.log"
            process = stack.enter_context(running([sys.executable, "-m", *server, "--port=0"], log))
            port = wait_for_line(process, log, r"listening on \S+:(\d+)")[1]
            objects = self.folder / "objects.json"
            objects.write_text(json.dumps(self._rig.spawn_file()))
            command = [
                word.replace("{port}", port).replace("{objects}", str(objects))
                for word in self._command
            ]
            self.program = stack.enter_context(running(command, self.folder / "program.log"))
            self.reader = Reader(self._node, self._topics)
            stack.callback(self.reader.close)
            self.read_frames(2)
            self.reader.read_for(WARM_UP_SECONDS)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def read_frames(self, count: int) -> None:
        """Read until so many more whole frames have come."""
        whole = self.reader.whole
        goal, start = len(whole) + count, time.monotonic()

        def stuck() -> bool:
            return time.monotonic() > max(start, whole[-1][1] if whole else 0) + START_SECONDS

        self.reader.read_until(
            lambda: len(whole) >= goal or stuck() or self.program.poll() is not None
        )
        if len(whole) < goal:
            log = (self.folder / "program.log").read_text()[-2000:]
            raise UserError(f"no whole frames from {' '.join(self._command)}:\n{log}")

    def measure(self, seconds: float) -> Figures:
        """Read for at least some wall time, from one whole frame to another."""
        family = [self.program, *self.program.children(recursive=True)]
        self.read_frames(1)
        first, cpu, memory = len(self.reader.whole) - 1, cpu_seconds(family), 0.0
        for _ in range(4):
            self.reader.read_for(seconds / 4)
            memory = max(memory, memory_mb(family))
        self.read_frames(max(1, first + 1 + FEWEST_FRAMES - len(self.reader.whole)))
        cpu = cpu_seconds(family) - cpu
        (start_frame, start), *frames = self.reader.whole[first:]
        latencies = [1000 * (arrival - self._ticks.began(frame)) for frame, arrival in frames]
        made = frames[-1][0] - start_frame
        return Figures(
            frames_per_second=len(frames) / (frames[-1][1] - start),
            cpu_ms=1000 * cpu / made,
            latency_ms=float(np.median(latencies)),
            latency_99_ms=float(np.percentile(latencies, 99)),
            memory_mb=memory,
            delivered=len(frames) / made,
        )
