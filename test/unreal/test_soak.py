"""A soak test that combines all faults in a seeded random order. --soak makes it run longer."""

import itertools
import json
import random
import signal
import time
from collections import Counter

import numpy as np
import psutil
import pytest
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo, CarlaEgoVehicleStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points
from sim_services.client import Client, pose

from support import unreal
from support.geometry import xyz
from support.rigs import EGO, at, car, ego, sensor
from support.ros import LATCHED

SPEED, HEIGHT, STALL, TIMEOUT, FREEZE_SECONDS = 8.0, 3.0, 1.2, 0.8, 8.0
ROBOT = json.dumps({"objects": [car("robot", None, sensor("other.imu", "gyro"))]})
LIDAR_ATTRIBUTES = {
    "channels": 4,
    "upper_fov": -30,
    "lower_fov": -45,
    "range": 40,
    "rotation_frequency": 5,
}
LIDAR_ATTRIBUTES |= {
    "points_per_second": 4 * 360 * 5,
    "dropoff_general_rate": 0,
    "dropoff_zero_intensity": 0,
}
RIG = ego(
    sensor("other.imu", "imu", at(x=2, z=2)),
    sensor("other.radar", "radar", at(x=3, z=2, pitch=20), vertical_fov=1, horizontal_fov=1),
    sensor("lidar.ray_cast", "lidar", at(x=8, y=5, z=HEIGHT), **LIDAR_ATTRIBUTES),
    sensor("camera.depth", "depth", at(x=6, z=HEIGHT, pitch=90), image_size_x=32, image_size_y=24),
    place=at(1900, -5, 0),
)


def is_valid_imu(message):
    ahead, left, up = xyz(message.linear_acceleration)
    return abs(ahead) < 10 and abs(left) < 0.5 and abs(up - 9.81) < 0.5


def is_valid_radar(message):
    return (np.abs(read_points(message)["Velocity"] + SPEED / 2) < SPEED / 2 + 0.5).all()


def is_one_revolution_over_level_road(message):
    points = read_points(message)
    return len(points) == 4 * 360 and np.abs(points["z"] + HEIGHT).max() < 0.06


def is_the_roads_depth(message):
    return np.abs(np.frombuffer(message.data, "<f4") - HEIGHT).max() < 0.06


def has_wheels(message):
    return all(1 < np.linalg.norm(xyz(wheel.position)) < 2.5 for wheel in message.wheels)


TOPICS = {
    "imu": (Imu, is_valid_imu, 10),
    "radar": (PointCloud2, is_valid_radar, 10),
    "lidar": (PointCloud2, is_one_revolution_over_level_road, 10),
    "depth/image": (Image, is_the_roads_depth, 10),
    "vehicle_info": (CarlaEgoVehicleInfo, has_wheels, LATCHED),
}


class Soak:
    """A bridge and a simulator, with methods that disturb them and check the results."""

    def __init__(self, harness):
        self.harness, self.ros, self.rng = harness, harness.ros, random.Random(1)
        self.subscriptions, self.checked, self.wrong = {}, Counter(), []
        unreal.start(harness, stall=STALL, opendrive=unreal.LONG_ROAD)
        config = {"sensors": {"*/lidar": {"whole_sweeps": True}}}
        self.bridge = harness.bridge(
            objects=[RIG], config=config, timeout=TIMEOUT, real_time_factor=2
        )
        self.odometry = self.ros.watch(f"{EGO}/odometry", Odometry)
        self.client, self.robots, self.numbers = Client(harness), {}, itertools.count()
        """The x of each ego from /spawn_entity, by name."""

    def drive(self):
        """Drive until the commands take effect, then for long enough that each topic is checked."""
        command = AckermannDriveStamped(drive=AckermannDrive(speed=SPEED, acceleration=3.0))

        def is_under_way():
            self.ros.publish(f"{EGO}/ackermann_control_cmd", command)
            return self.odometry.fresh().twist.twist.linear.x > SPEED / 2

        self.ros.wait(is_under_way, "the ego to move")
        self.odometry.take(20)
        self.odometry.clear()

    def change_subscriptions(self, share=0.6):
        for name, (message_type, is_valid, qos) in TOPICS.items():
            if subscription := self.subscriptions.pop(name, None):
                self.ros.node.destroy_subscription(subscription)
            if self.rng.random() < share:

                def check(message, name=name, is_valid=is_valid):
                    self.checked[name] += 1
                    self.wrong += [] if is_valid(message) else [(name, str(message)[:600])]

                self.subscriptions[name] = self.ros.node.create_subscription(
                    message_type, f"{EGO}/{name}", check, qos
                )

    def stall(self):
        self.harness.server.process.send_signal(signal.SIGUSR1)

    def freeze(self):
        """Freeze the server for longer than any time-out of the bridge's."""
        self.harness.server.process.send_signal(signal.SIGSTOP)
        reports = self.ros.watch("/diagnostics", DiagnosticArray)
        end = time.monotonic() + FREEZE_SECONDS
        reports.first(lambda _: time.monotonic() > end)
        reports.close()
        self.harness.server.process.send_signal(signal.SIGCONT)

    def kill_gateway(self):
        episodes = self.bridge.log.count("Bridging")
        for each in self.rng.sample(self.bridge.gateway(), self.rng.choice((1, 1, 2))):
            each.kill()
        self.bridge.wait_for_log("Bridging", count=episodes + 1)

    def change_robots(self):
        """Make sure that there are two egos from /spawn_entity, of which at least one is new."""
        for name in list(self.robots)[:-1]:
            self.client.do("DeleteEntity", entity=name)
            del self.robots[name]
        while len(self.robots) < 2:
            number = next(self.numbers)
            name, x = f"robot{number % 5}", 20.0 * (number % 5)
            reply = self.client.spawn(name, text=ROBOT, at=pose(x, 5), entity_namespace="/fleet")
            assert reply.entity_name == name, reply.result
            self.robots[name] = x

    def check_robots(self):
        """Check each spawned ego's odometry, sensor and commands, and look for stray actors."""
        for name, x in self.robots.items():
            prefix, steer = f"/fleet/{name}", self.rng.randrange(1, 64) / 64
            message_types = {
                "odometry": Odometry,
                "gyro": Imu,
                "vehicle_status": CarlaEgoVehicleStatus,
            }
            inboxes = [
                self.ros.watch(f"{prefix}/{topic}", message_type)
                for topic, message_type in message_types.items()
            ]
            odometry, readings, statuses = inboxes

            def applies_command(prefix=prefix, steer=steer, statuses=statuses):
                command = CarlaEgoVehicleControl(steer=steer, brake=1.0)
                self.ros.publish(f"{prefix}/vehicle_control_cmd", command)
                return statuses.fresh().control.steer == steer

            self.ros.wait(applies_command, f"{name} to apply the command")
            assert odometry.first().pose.pose.position.x == pytest.approx(x, abs=0.1)
            assert readings.first().header.frame_id == f"{name}/gyro"
            for inbox in inboxes:
                inbox.close()
        own = ["depth", "ego_vehicle", "imu", "lidar", "radar"]
        assert unreal.names(self.harness) == sorted(
            [*own, *self.robots, *["gyro"] * len(self.robots)]
        )

    def teleport(self):
        x = self.rng.uniform(-4000, 3500)
        self.ros.publish(f"{EGO}/control/set_transform", Pose(position=Point(x=x, y=-5.0)))
        self.odometry.next(lambda message: abs(message.pose.pose.position.x - x) < 5)

    def restart(self):
        episodes = self.bridge.log.count("Bridging")
        self.robots.clear()
        self.harness.server.stop(signal.SIGKILL)
        unreal.start(self.harness, stall=STALL, port=self.harness.port, opendrive=unreal.LONG_ROAD)
        self.bridge.wait_for_log("Bridging", count=episodes + 1)

    def change_map(self):
        episodes = self.bridge.log.count("Bridging")
        self.robots.clear()
        self.harness.new_episode()
        self.bridge.wait_for_log("Bridging", count=episodes + 1)

    def megabytes(self):
        processes = [psutil.Process(self.bridge.process.pid), *self.bridge.gateway()]
        return sum(each.memory_info().rss - each.memory_info().shared for each in processes) / 2**20


@pytest.mark.timeout(0)
def test_the_bridge_survives_stalls_freezes_kills_restarts_and_map_changes(harness, pytestconfig):
    soak, memory = Soak(harness), []
    end = time.monotonic() + pytestconfig.getoption("soak")
    events = [soak.stall, soak.teleport, soak.restart, soak.change_map]
    events += [soak.freeze, soak.kill_gateway]
    while not memory or time.monotonic() < end:
        for event in soak.rng.sample(events, len(events)):
            soak.change_subscriptions()
            soak.change_robots()
            soak.drive()
            event()
            soak.check_robots()
        soak.change_subscriptions(share=1)
        soak.drive()
        memory.append(round(soak.megabytes(), 1))
    print(f"rounds of {len(events)} events: {len(memory)}; checked: {soak.checked}; MB: {memory}")

    assert (soak.wrong, soak.checked.keys()) == ([], TOPICS.keys())
    assert max(memory) - memory[len(memory) // 4] < 10
    assert soak.bridge.log.count("Lost the server") == 2 * len(memory), "restarts and kills only"
    assert ("failed" in soak.bridge.log, "ticking too" in soak.bridge.log) == (False, False)
    assert soak.bridge.stop() == 0
    assert unreal.names(harness) == []
