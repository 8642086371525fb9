"""carla-bridge demo: the embedded simulator, the bridge and a driven ego."""

import argparse
import json
import math
import os
import sys
from contextlib import ExitStack

from carla_msgs.msg import CarlaEgoVehicleControl
from nav_msgs.msg import Odometry
from rclpy.node import Node

from carla_bridge import process
from carla_bridge.convert.stamps import BILLION, nanoseconds
from carla_bridge.errors import UserError
from carla_bridge.share import packaged_rig
from carla_bridge.standalone import children

EGO = "/carla/ego_vehicle"
CRUISING_SPEED = 3.0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="carla-bridge demo", description=__doc__)
    parser.add_argument("--map", metavar="FILE", help="an OpenDRIVE file")
    parser.add_argument("--seconds", type=float, default=math.inf, help="simulated seconds to run")
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument(
        "--real-time-factor", type=float, default=1.0, help="0 is as fast as possible"
    )
    return parser


class Cruise(Node):
    """Drives straight ahead through ROS topics, and counts what it sees."""

    def __init__(self) -> None:
        super().__init__("demo")
        self.frames, self.seconds, self.metres = 0, 0.0, 0.0
        self._last: tuple[float, tuple[float, float]] | None = None
        self._commands = self.create_publisher(
            CarlaEgoVehicleControl, f"{EGO}/vehicle_control_cmd", 10
        )
        self.create_subscription(Odometry, f"{EGO}/odometry", self._on_odometry, 10)

    def _on_odometry(self, odometry: Odometry) -> None:
        at = odometry.pose.pose.position
        now, place = nanoseconds(odometry.header.stamp) / BILLION, (at.x, at.y)
        if self._last:
            self.seconds += now - self._last[0]
            self.metres += math.dist(place, self._last[1])
        self.frames, self._last = self.frames + 1, (now, place)
        throttle = 0.5 if odometry.twist.twist.linear.x < CRUISING_SPEED else 0.0
        self._commands.publish(CarlaEgoVehicleControl(header=odometry.header, throttle=throttle))


def _demo(options: argparse.Namespace) -> None:
    with ExitStack() as stack:
        port = stack.enter_context(
            children.simulator(*(["--map", options.map] if options.map else []))
        )
        parameters = {
            "host": "127.0.0.1",
            "port": port,
            "objects_definition_file": str(packaged_rig()),
            "real_time_factor": options.real_time_factor,
        }
        arguments = [
            word for k, v in parameters.items() for word in ("-p", f"{k}:={json.dumps(v)}")
        ]
        bridge = stack.enter_context(children.child("carla_bridge.node", "--ros-args", *arguments))
        cruise = Cruise()
        stack.callback(cruise.destroy_node)
        callbacks = process.Callbacks(cruise)
        print(f"Try in another terminal: ./run echo {EGO}/vehicle_status", flush=True)
        while callbacks.serve(1) and cruise.seconds < options.seconds:
            if bridge.poll() is not None:
                raise UserError(f"the bridge ended with status {bridge.returncode}")
    print(f"Drove {cruise.metres:.1f} m in {cruise.seconds:.1f} s ({cruise.frames} frames).")


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    chosen = _parser().parse_args()
    del sys.argv[1:]
    process.run(lambda: _demo(chosen), help_text="")
