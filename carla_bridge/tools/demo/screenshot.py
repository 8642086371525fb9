"""Saves an image of the manual control window to a file, without needing a display."""

import time
from pathlib import Path
from typing import Any

import pygame

from carla_bridge.common.errors import UserError
from carla_bridge.tools.driving.ego_node import EgoNode
from carla_bridge.tools.driving.window import WindowOptions
from carla_bridge.tools.driving.window.renderer import SIZE, WindowRenderer
from carla_bridge.tools.driving.window.subscriptions import WindowData

TIMEOUT_SECONDS = 60.0


class Screenshot:
    """A screenshot that is being prepared. It subscribes to everything that the window shows."""

    def __init__(self, node: EgoNode[Any]) -> None:
        self._data = WindowData(node, camera=WindowOptions.camera, lidar=WindowOptions.lidar)
        self._deadline: float | None = None

    def is_complete(self) -> bool:
        """Return True if a message has arrived on every topic that is drawn.

        Raise UserError if some are still missing TIMEOUT_SECONDS after the first call.
        """
        data, now = self._data, time.monotonic()
        self._deadline = self._deadline or now + TIMEOUT_SECONDS
        parts = (data.image, data.point_cloud, data.objects, data.status, data.fix)
        missing = [part.topic for part in parts if part.get() is None]
        if missing and now > self._deadline:
            raise UserError(f"no snapshot: no message arrived on {', '.join(missing)}")
        return not missing

    def save(self, path: Path) -> None:
        """Draw the latest data, and save the image to a file."""
        surface = pygame.Surface(SIZE)
        WindowRenderer(surface, self._data).draw("ROS drives")
        try:
            pygame.image.save(surface, path)
        except (OSError, pygame.error) as error:
            raise UserError(f"cannot save {path}: {error}") from None
