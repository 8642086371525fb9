"""Measures the translator on HomePosition from version 0 to 2, against a plain raw relay."""

import statistics
import struct
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from px4_msgs.msg import HomePosition
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from bench.processes import running
from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime import process

ROUTES = {
    "Raw relay": ("relay/in", "relay/out"),
    "Translator": ("fmu/out/home_position", "fmu/out/home_position_v2"),
}
VERSION_0 = struct.pack("<4sQ2d5f4?I", b"\0\1\0\0", 1, 47.4, 8.5, 488, 1, 2, 3, 1.5, 1, 1, 1, 0, 1)
DEPTH = 100
IN_FLIGHT = 50
"""Fewer than a queue holds, so that the rate is one at which nothing is lost."""
SECONDS = 1.0
TIMEOUT = 30.0


class Probe:
    """A publisher and a subscriber that measure the messages passing through one route."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor, name: str) -> None:
        self._name, self._executor = name, executor
        self._in_flight = 0
        source, target = ROUTES[name]
        self._publisher = node.create_publisher(HomePosition, source, DEPTH)
        self._subscription = node.create_subscription(
            HomePosition, target, self._take, DEPTH, raw=True
        )
        deadline = time.monotonic() + TIMEOUT
        while not (self._publisher.get_subscription_count() and node.count_publishers(target)):
            self._spin(deadline)

    def rate(self) -> float:
        """Return the throughput in messages a second."""
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < SECONDS:
            count += self._fill(IN_FLIGHT)
            self._wait(IN_FLIGHT // 2)
        self._wait(0)
        return count / (time.perf_counter() - start)

    def latency(self) -> float:
        """Return the median seconds from publishing to receiving, one message at a time."""
        times, end = [], time.perf_counter() + SECONDS
        while (start := time.perf_counter()) < end:
            self._fill(1)
            self._wait(0)
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    def _fill(self, level: int) -> int:
        """Publish until level messages are in flight, and return how many were published."""
        count, self._in_flight = level - self._in_flight, level
        for _ in range(count):
            self._publisher.publish(VERSION_0)
        return count

    def _take(self, _: bytes) -> None:
        # Emptying the queue keeps the probe faster than what it measures.
        self._in_flight -= 1
        while self._subscription.handle.take_message(HomePosition, True):
            self._in_flight -= 1

    def _wait(self, level: int) -> None:
        """Spin until at most level messages are in flight."""
        deadline = time.monotonic() + TIMEOUT
        while self._in_flight > level:
            self._spin(deadline)

    def _spin(self, deadline: float) -> None:
        if time.monotonic() > deadline:
            raise UserError(f"{self._name}: nothing came through in {TIMEOUT:g} s")
        self._executor.spin_once(0.05)


def measure(rounds: int) -> list[str]:
    """Return the lines of a Markdown table, with the medians of alternating rounds."""
    rates: dict[str, list[float]] = {name: [] for name in ROUTES}
    latencies: dict[str, list[float]] = {name: [] for name in ROUTES}
    with _probes() as probes:
        for _ in range(rounds):
            for name, probe in probes.items():
                rates[name].append(probe.rate())
                latencies[name].append(probe.latency() * 1e6)
    relay_rate, rate = map(statistics.median, rates.values())
    relay_latency, latency = map(statistics.median, latencies.values())
    return [
        "| HomePosition, version 0 to 2 | Raw relay | Translator | Against the relay |",
        "|---|---|---|---|",
        f"| Messages a second | {relay_rate:,.0f} | {rate:,.0f} | {rate / relay_rate:.2f} times |",
        f"| Latency, publisher to subscriber | {relay_latency:.0f} µs | {latency:.0f} µs "
        f"| {latency - relay_latency:+.0f} µs |",
    ]


@contextmanager
def _probes() -> Iterator[dict[str, Probe]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        running([sys.executable, "-m", "bench.translation"], Path(folder, "relay.log")),
        running([sys.executable, "-m", "carla_bridge.translation"], Path(folder, "translator.log")),
    ):
        node, executor = Node("probe", start_parameter_services=False), SingleThreadedExecutor()
        executor.add_node(node)
        try:
            yield {name: Probe(node, executor, name) for name in ROUTES}
        finally:
            executor.shutdown()
            node.destroy_node()


def _relay() -> Node:
    source, target = ROUTES["Raw relay"]
    node = Node("relay", start_parameter_services=False)
    publisher = node.create_publisher(HomePosition, target, DEPTH)
    node.create_subscription(HomePosition, source, publisher.publish, DEPTH, raw=True)
    return node


if __name__ == "__main__":
    process.spin(_relay, help_text="The raw relay that the benchmark starts.")
