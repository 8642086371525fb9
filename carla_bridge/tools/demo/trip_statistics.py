"""Collects statistics on the ego's trip from the bridge's topics."""

import math
import time

from carla_msgs.msg import CarlaCollisionEvent
from nav_msgs.msg import Odometry

from carla_bridge.common.control.car import CarState
from carla_bridge.common.real_time import RealTimeFactor
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.ego_node import EgoNode
from carla_bridge.tools.driving.options import Options

SAME_COLLISION_SECONDS = 1.0


class TripStatistics(EgoNode[Options]):
    """The node that counts time, distance and collisions from the first odometry message."""

    def __init__(self) -> None:
        super().__init__("carla_demo", Options())
        self.frames, self.seconds, self.metres, self.collisions = 0, 0.0, 0.0, 0
        self.real_time_factor = RealTimeFactor()
        self._last: CarState | None = None
        self._last_contact_at = -math.inf
        self.listen("odometry", Odometry, self._on_odometry, 100)
        self.listen("collision", CarlaCollisionEvent, self._on_collision)

    def status(self) -> str:
        """Return one line with the current speed and the totals so far."""
        speed = self._last.speed * 3.6 if self._last else 0.0
        return (
            f"{self.seconds:6.1f} s  {speed:3.0f} km/h  {self.metres:6.0f} m driven  "
            f"{self.collisions} collisions  "
            f"real time x {self.real_time_factor.at(time.monotonic()):.2f}"
        )

    def summary(self) -> str:
        """Return one line that sums up the whole trip."""
        return (
            f"Drove {self.metres:.1f} m in {self.seconds:.1f} s ({self.frames} frames); "
            f"collisions: {self.collisions}."
        )

    def _on_odometry(self, odometry: Odometry) -> None:
        state, last = messages.to_state(odometry), self._last
        if last and state.seconds > last.seconds:
            self.frames += 1
            self.seconds += state.seconds - last.seconds
            self.metres += math.dist(state.position, last.position)
        self._last = state
        self.real_time_factor.note(time.monotonic(), state.seconds)

    def _on_collision(self, _: CarlaCollisionEvent) -> None:
        # The sensor reports in every frame of a contact.
        self.collisions += self.seconds - self._last_contact_at > SAME_COLLISION_SECONDS
        self._last_contact_at = self.seconds
