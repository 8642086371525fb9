"""Models objects on the road as rectangles seen from above."""

import math
from dataclasses import dataclass, replace

import numpy as np

from carla_bridge.opendrive.route import Array

OTHER_LEVEL_METRES = 4.0
"""An object this far above or below a road is on another road, such as an overpass."""


@dataclass(frozen=True)
class Box:
    """An object's bounding box seen from above, with its motion.

    size is the full length and width. velocity is in the map's axes.
    """

    centre: tuple[float, float, float]
    heading: float
    size: tuple[float, float]
    velocity: tuple[float, float] = (0.0, 0.0)
    yaw_rate: float = 0.0

    def after(self, seconds: float) -> "Box":
        """Return the box some seconds later, if it keeps its speed and its yaw rate."""
        rotation = self.yaw_rate * seconds
        chord = seconds * (math.sin(rotation / 2) / (rotation / 2) if rotation else 1.0)
        shift = (
            complex(*self.velocity)
            * chord
            * complex(math.cos(rotation / 2), math.sin(rotation / 2))
        )
        x, y, z = self.centre
        return replace(
            self, centre=(x + shift.real, y + shift.imag, z), heading=self.heading + rotation
        )

    def touches(self, points: Array, margin: float) -> Array:
        """Return a boolean for each point that is True if it is within margin of the box."""
        offsets = points - self.centre
        outside = np.maximum(np.abs(offsets[:, :2] @ self._axes()) - np.divide(self.size, 2), 0.0)
        return np.asarray(
            (np.hypot(*outside.T) <= margin) & (np.abs(offsets[:, 2]) < OTHER_LEVEL_METRES)
        )

    def corners(self) -> Array:
        """Return x and y of the four corners, anticlockwise from the front left."""
        signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        return np.asarray(signs * np.divide(self.size, 2) @ self._axes().T + self.centre[:2])

    def _axes(self) -> Array:
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return np.array([[cos, -sin], [sin, cos]])
