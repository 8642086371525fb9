"""Publishes the pose of base_link: as a GNSS pose, and as ground truth for localisation."""

from contextlib import suppress

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from carla_bridge.adapters.autoware.ego import AutowareEgo
from carla_bridge.adapters.autoware.ego_selector import NEWEST, EgoPublisher, EgoSelector
from carla_bridge.common.control.car import GRAVITY
from carla_bridge.convert.geometry import to_transform
from carla_bridge.outbox import cdr
from carla_bridge.outbox.cdr import plain
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.initial_pose import place_on_road
from carla_bridge.tree.map import Map


def _covariance(linear: float, angular: float) -> list[float]:
    return list(np.diag([linear] * 3 + [angular] * 3).flat)


_GNSS_COVARIANCE, _POSE_COVARIANCE, _MOTION_COVARIANCE = (
    _covariance(0.01, 1.0),
    _covariance(1e-4, 1e-4),
    _covariance(1e-3, 1e-3),
)


class GnssPose(EgoPublisher):
    """The publisher of the GNSS pose, from which Autoware's localisation initialises."""

    def advertise(self) -> None:
        name = "/sensing/gnss/pose_with_covariance"
        self._poses = self.topic(name, PoseWithCovarianceStamped, NEWEST)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        if self._poses.wanted:
            message = PoseWithCovarianceStamped(header=frame.header(self.map_frame))
            plain.set_pose(message.pose.pose, autoware_ego.pose(frame).numbers)
            message.pose.covariance[:] = _GNSS_COVARIANCE
            self._poses.put(message)


class GroundTruthLocalization(EgoPublisher):
    """The publisher of the true pose and motion, which replaces Autoware's localisation.

    While it is in use, an initial pose from Autoware teleports the car.
    """

    def __init__(self, parent: Parent, selector: EgoSelector, road_map: Map) -> None:
        super().__init__(parent, selector)
        self._map = road_map
        self._state_second = -1

    def advertise(self) -> None:
        self._states = self.topic("/localization/kinematic_state", Odometry, NEWEST)
        self._accelerations = self.topic(
            "/localization/acceleration", AccelWithCovarianceStamped, NEWEST
        )
        self._imu = self.topic("/sensing/imu/imu_data", Imu, NEWEST)
        self.subscribe("/initialpose3d", PoseWithCovarianceStamped, self._on_initial_pose, NEWEST)
        self._initialization_state = None
        with suppress(ImportError):  # Nothing else needs this package.
            from autoware_adapi_v1_msgs.msg import LocalizationInitializationState as State

            topic = self.topic("/localization/initialization_state", State, LATCHED_LAST)
            self._initialization_state = topic, State(state=State.INITIALIZED)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        pose, in_map = autoware_ego.pose(frame), frame.header(self.map_frame)
        in_base_link = frame.header(autoware_ego.base_link)
        if self.context.transforms.topic.wanted:
            self.context.transforms.put(to_transform(pose, in_map, autoware_ego.base_link))
        if self._states.wanted:
            twist, covariances = (
                (*autoware_ego.velocity, *autoware_ego.angular_velocity),
                (_POSE_COVARIANCE, _MOTION_COVARIANCE),
            )
            self._states.put(
                cdr.odometry(in_map, autoware_ego.base_link, pose.numbers, twist, covariances)
            )
        if self._accelerations.wanted:
            message = AccelWithCovarianceStamped(header=in_base_link)
            plain.set_xyz(message.accel.accel.linear, autoware_ego.acceleration.tolist())
            message.accel.covariance[:] = _MOTION_COVARIANCE
            self._accelerations.put(message)
        if self._imu.wanted:
            specific_force = autoware_ego.acceleration + GRAVITY * pose.rotation[2]
            values = (
                pose.numbers[3:],
                autoware_ego.angular_velocity.tolist(),
                specific_force.tolist(),
            )
            self._imu.put(cdr.imu(in_base_link, values, [(0.0,) * 9] * 3))
        if self._initialization_state and int(frame.seconds) != self._state_second:
            # The state is repeated each second, because Autoware's pose initialiser publishes
            # UNINITIALIZED on the same topic when it starts.
            topic, state = self._initialization_state
            state.stamp, self._state_second = frame.stamp, int(frame.seconds)
            topic.put(state)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        place_on_road(self.selector.require().ego, self._map, message)
