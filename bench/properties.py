"""Measures the bridge's scaling, idle sensors, stalled subscribers, memory and real-time factor."""

import itertools
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from rosgraph_msgs.msg import Clock

from bench.compare import alternate, interval, ratios
from bench.processes import memory_mb, running, wait_for_line
from bench.rigs import EGO, RIGS, STEP, Rig, camera, lidar
from bench.trial import Trial, bridge

SOAK_FRAMES = 20_000
_CAMERA_SUBSCRIBER = f"""
import rclpy
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node("stalling")
node.create_subscription(Image, "{EGO}/rgb/image", lambda _: print("got", flush=True), 10, raw=True)
rclpy.spin(node)
"""


@dataclass(frozen=True)
class PropertyBenchmarks:
    """A set of benchmarks that each yield their results as sentences.

    The name of each public method is a part that can be given on the command line.
    """

    rounds: int
    seconds: float

    def scaling(self) -> Iterator[str]:
        """Measure how CPU time grows with the number of vehicles and of lidar points."""
        pairs = {
            "5,000 vehicles against 500": (Rig(vehicles=5000), Rig(vehicles=500)),
            "400,000 points against 40,000": tuple(
                Rig((lidar("lidar", 64, n),)) for n in (400_000, 40_000)
            ),
        }
        for what, (large, small) in pairs.items():
            programs = {"large": (large, bridge()), "small": (small, bridge())}
            results = alternate(programs, self.rounds, self.seconds)
            cost = interval(ratios(results, "large", "small", "cpu_ms"))
            yield f"{what}: {cost} times the CPU time per frame"

    def unsubscribed(self) -> Iterator[str]:
        """Measure the cost of cameras without subscribers."""
        plain = RIGS["lidar"]
        with_cameras = replace(
            plain, unsubscribed=tuple(camera(f"rgb_{n}", 1600, 900) for n in range(4))
        )
        programs = {"with_cameras": (with_cameras, bridge()), "plain": (plain, bridge())}
        results = alternate(programs, self.rounds, self.seconds)
        share = interval(ratios(results, "with_cameras", "plain"))
        yield f"Lidar rig with four cameras without subscribers: {share} of its usual rate"

    def stall(self) -> Iterator[str]:
        """Measure /clock while a reliable subscriber of a large camera is frozen."""
        rig = Rig(unsubscribed=(camera("rgb", 1600, 900),))
        with Trial(rig, bridge(1), topics={"/clock": Clock}) as trial:
            log = trial.folder / "reader.log"
            with running(
                [sys.executable, "-c", _CAMERA_SUBSCRIBER], log, trial.domain
            ) as subscriber:
                wait_for_line(subscriber, log, "got")
                trial.subscriber.read_for(1)
                subscriber.send_signal(signal.SIGSTOP)
                first = len(trial.subscriber.complete_frames)
                rate = trial.measure(10).frames_per_second
                gap = max(
                    b[1] - a[1]
                    for a, b in itertools.pairwise(trial.subscriber.complete_frames[first:])
                )
        yield (
            f"With a frozen reliable subscriber of a 1600 by 900 camera, /clock ran at "
            f"{rate:.1f} Hz of 20; its longest gap was {gap * 1000:.0f} ms"
        )

    def memory(self) -> Iterator[str]:
        """Measure the bridge's memory over a long run."""
        with Trial(RIGS["example"], bridge()) as trial:
            samples = []
            for _ in range(20):
                trial.read_frames(SOAK_FRAMES // 20)
                samples.append(memory_mb([trial.program]))
        yield (
            f"Example rig: {samples[0]:.0f} MB after 1,000 frames, {samples[9]:.0f} MB after "
            f"10,000 and {samples[-1]:.0f} MB after {SOAK_FRAMES:,}; {max(samples):.0f} MB at most"
        )

    def real_time_factor(self) -> Iterator[str]:
        """Measure how accurately real_time_factor is kept, and how long stopping takes."""
        for factor in (0.5, 1, 3):
            with Trial(RIGS["example"], bridge(factor)) as trial:
                achieved = trial.measure(2 * self.seconds).frames_per_second * STEP
                start = time.monotonic()
                trial.program.send_signal(signal.SIGINT)
                status, took = trial.program.wait(), time.monotonic() - start
            stopping = f"SIGINT gave status {status} in {took:.2f} s"
            yield f"real_time_factor {factor:g} gave {achieved:.3f}; {stopping}"
