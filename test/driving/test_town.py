"""Tests five minutes of driving in traffic.

A separate CARLA client checks the drive, using the map's signals and the true poses.
"""

import itertools
import math
import os

import carla
import numpy as np
import pytest
from carla_msgs.msg import CarlaCollisionEvent
from driving.scenes import LOCK_STEP, start

from support.maps import sample
from support.rigs import CAR, EGO, sensor

DURATION = 300
SEED = int(os.environ.get("TOWN_SEED", 0))


class DriveRecorder:
    """A record of the position of the ego's front, and of the red lights, in every frame."""

    def __init__(self, world, ego):
        self.frames = []
        self._ego, self._front_offset = ego.id, ego.bounding_box.extent.x
        self._lights = list(world.get_actors().filter("traffic.traffic_light"))
        self._lines = [
            (light.id, lane)
            for light in self._lights
            for lane in light.get_affected_lane_waypoints()
        ]
        self._world, self._callback = world, world.on_tick(self._on_tick)

    @property
    def seconds(self):
        return self.frames[-1][0] - self.frames[0][0] if self.frames else 0

    def close(self):
        self._world.remove_on_tick(self._callback)

    def _on_tick(self, snapshot):
        if self.seconds < DURATION:
            transform = snapshot.find(self._ego).get_transform()
            front = transform.location + transform.get_forward_vector() * self._front_offset
            red = {light.id for light in self._lights if str(light.state) == "Red"}
            self.frames.append((snapshot.timestamp.elapsed_seconds, complex(front.x, front.y), red))

    def crossings(self):
        """Yield the frame and the light for each stop line that the ego's front has crossed."""
        fronts = np.array([front for _, front, _ in self.frames])
        for light, lane in self._lines:
            at, yaw = lane.transform.location, math.radians(lane.transform.rotation.yaw)
            local = (fronts - complex(at.x, at.y)) * np.exp(-1j * yaw)
            over = (local.real[:-1] < 0) & (local.real[1:] >= 0)
            along = abs(np.angle(np.diff(local))) < math.pi / 4
            for frame in np.flatnonzero(over & along & (abs(local.imag[1:]) < lane.lane_width / 2)):
                yield frame + 1, light


@pytest.mark.timeout(900)
@pytest.mark.parametrize("town", ["default", "Town01"])
def test_five_minutes_in_traffic_without_a_collision_or_a_red_light(harness, town):
    chosen = () if town == "default" else ("--map", sample(f"maps/{town}.xodr"))
    harness.simulator(*chosen, "--traffic", 20, "--seed", SEED, opendrive="")
    # The traffic has been moving since the start, for a time that differs from run to run.
    harness.world.apply_settings(
        carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.1)
    )
    harness.client.reload_world(reset_settings=False)
    rig = [{"type": CAR, "id": "ego_vehicle", "sensors": [sensor("other.collision", "collision")]}]
    collisions = harness.ros.watch(f"{EGO}/collision", CarlaCollisionEvent)
    harness.bridge(objects=rig, fixed_delta_seconds=0.1, **LOCK_STEP)
    harness.ros.wait(lambda: harness.ros.is_published(f"{EGO}/collision"), "the collision sensor")
    recorder = DriveRecorder(harness.world, harness.actor("ego_vehicle"))
    start(harness, "waypoint_publisher", seed=SEED)
    start(harness, "driver")
    try:
        for mark in range(10, DURATION + 1, 10):
            harness.ros.wait(
                lambda mark=mark: recorder.seconds >= mark, f"{mark} simulated seconds"
            )
    finally:
        recorder.close()

    frames, crossings = recorder.frames, set(recorder.crossings())
    metres = sum(abs(b[1] - a[1]) for a, b in itertools.pairwise(frames))
    waited_for = {light for frame, light in crossings if light in frames[max(frame - 100, 0)][2]}
    print(f"{town}: {metres:.1f} m; waited at {len(waited_for)} lights; ended at {frames[-1][1]}")
    assert not collisions
    assert not [frames[frame][:2] for frame, light in crossings if light in frames[frame][2]]
    assert waited_for, "no red light was met, so the drive proves nothing"
    assert metres >= 800
