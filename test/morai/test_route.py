"""Tests that a stack which knows only MORAI's messages drives the default town in lock-step."""

import json
import math
import sys
from pathlib import Path

import numpy as np
from morai.client import seconds
from morai_ros2_msgs import msg

from support.geometry import xyz
from support.rigs import at, ego

LINE, AXLE_TO_BUMPER = 89.0, 3.9
"""The x of the stop line west of the junction at (100, 100), and the distance from the rear axle to
the front bumper."""
APPROACH = [(x, 98.25) for x in np.arange(50, LINE + 0.1, 0.5)]
LEFT_TURN = [
    (LINE + 12.75 * math.sin(angle), 111 - 12.75 * math.cos(angle))
    for angle in np.linspace(0, math.pi / 2, 40)[1:]
]
ROUTE = [*APPROACH, *LEFT_TURN, *((101.75, y) for y in np.arange(111.5, 140.1, 0.5))]


def test_a_path_follower_waits_at_a_red_light_and_completes_its_route(harness):
    harness.simulator(opendrive="")
    harness.bridge(
        module="carla_bridge.adapters.morai",
        objects=[ego(place=at(x=52, y=98.25, z=0.05))],
        synchronous_mode_wait_for_vehicle_control_command=True,
        real_time_factor=0,
    )
    lights = harness.ros.watch("/traffic_light_status", msg.GetTrafficLightStatus)
    statuses = harness.ros.watch("/ego_vehicle_status", msg.EgoVehicleStatus)
    name = lights.first().traffic_light_index

    def switch(status):
        command = msg.SetTrafficLight(traffic_light_index=name, traffic_light_status=status)
        harness.ros.publish("/traffic_light_control", command)
        return lights.next(lambda light: light.traffic_light_status == status)

    switch(1)
    task = json.dumps({"route": ROUTE, "line": len(APPROACH) - 1})
    harness.command(sys.executable, Path(__file__).with_name("follower.py"), task)
    stopped = statuses.first(lambda status: status.position.x > 60 and status.velocity.x < 0.01)
    waited = statuses.first(lambda status: seconds(status) > seconds(stopped) + 3)
    assert LINE - 3 < waited.position.x + AXLE_TO_BUMPER < LINE
    assert lights.first(lambda light: seconds(light) >= seconds(waited)).traffic_light_index == name

    switch(16)
    arrived = statuses.first(lambda status: status.position.y > 120 and status.velocity.x < 0.01)
    assert math.dist(xyz(arrived.position)[:2], ROUTE[-1]) < AXLE_TO_BUMPER + 3
    assert abs(arrived.heading - 90) < 2
    track = np.array([xyz(status.position)[:2] for status in statuses])
    assert np.linalg.norm(track[:, None] - np.array(ROUTE), axis=2).min(axis=1).max() < 0.7
