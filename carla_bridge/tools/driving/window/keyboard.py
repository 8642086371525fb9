"""Converts key presses to a vehicle command."""

from collections.abc import Collection

import pygame
from carla_msgs.msg import CarlaEgoVehicleControl

from carla_bridge.common.bounds import within

MAX_STEER = 0.7
STEER_RATE, RETURN_RATE = 0.8, 3.0
"""In fractions of the steering range per second. Steering is slow, so that a short key press
corrects the course, and returning is fast, so that releasing the key straightens the wheels."""
TOP_GEAR = 6


class Keyboard:
    """The state of the keyboard controls: the steering position, the gear and the gearbox mode."""

    def __init__(self) -> None:
        self._steer = 0.0
        self._gear = 1
        self._manual_gearbox = False

    def press(self, key: int) -> None:
        """Handle a key that changes the gear or the gearbox mode. Other keys are ignored."""
        if key == pygame.K_q:
            self._gear = 1 if self._gear < 0 else -1
        elif key == pygame.K_m:
            self._manual_gearbox = not self._manual_gearbox
        elif key == pygame.K_COMMA and self._manual_gearbox:
            self._gear = max(self._gear - 1, -1)
        elif key == pygame.K_PERIOD and self._manual_gearbox:
            self._gear = min(self._gear + 1, TOP_GEAR)

    def command(self, held: Collection[int], step: float) -> CarlaEgoVehicleControl:
        """Return the command after the keys in held have been down for step seconds."""

        def is_down(*keys: int) -> float:
            return float(any(key in held for key in keys))

        side = is_down(pygame.K_d, pygame.K_RIGHT) - is_down(pygame.K_a, pygame.K_LEFT)
        rate = STEER_RATE if side and side * self._steer >= 0 else RETURN_RATE
        self._steer += within(side * MAX_STEER - self._steer, rate * step)
        return CarlaEgoVehicleControl(
            throttle=is_down(pygame.K_w, pygame.K_UP),
            brake=is_down(pygame.K_s, pygame.K_DOWN),
            steer=self._steer,
            hand_brake=pygame.K_SPACE in held,
            reverse=self._gear < 0,
            gear=self._gear,
            manual_gear_shift=self._manual_gearbox,
        )
