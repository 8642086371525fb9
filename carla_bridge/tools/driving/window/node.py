"""The window's node, which turns keyboard events into commands."""

import os
import time

import pygame
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaStatus
from rclpy.duration import Duration
from std_msgs.msg import Bool

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode
from carla_bridge.tools.driving.window import WindowOptions
from carla_bridge.tools.driving.window.keyboard import Keyboard
from carla_bridge.tools.driving.window.renderer import SIZE, WindowRenderer
from carla_bridge.tools.driving.window.subscriptions import WindowData

DRAW_SECONDS = 1 / 30
REPEAT_SECONDS = 0.25
SHUTDOWN_TIMEOUT_SECONDS = 1.0


class ManualControlNode(EgoNode[WindowOptions]):
    """The node of manual_control.

    While the manual override is on, it answers every frame with a command from the keys that are
    held down.
    """

    def __init__(self) -> None:
        super().__init__("carla_manual_control", WindowOptions())
        self._data = WindowData(self, camera=self.options.camera, lidar=self.options.lidar)
        self._renderer = WindowRenderer(self._open(), self._data)
        self._keyboard = Keyboard()
        self._held: set[int] = set()
        self._overriding = self._took_over = self._autopilot = False
        self._sent_at = 0.0
        self._callbacks = CallbackRunner(self)
        self._commands = self.advertise("vehicle_control_cmd_manual", CarlaEgoVehicleControl)
        self._overrides = self.advertise("vehicle_control_manual_override", Bool, LATCHED)
        self._autopilots = self.advertise("enable_autopilot", Bool)
        self.listen("vehicle_control_manual_override", Bool, self._on_override, LATCHED)
        self.listen("enable_autopilot", Bool, self._on_autopilot, 10)
        self.listen("/carla/status", CarlaStatus, lambda _: self._send())

    def run(self) -> None:
        """Handle events and draw until the window is closed or the process is asked to stop."""
        due, drawn = 0.0, None
        self.log.info("The window is open; H shows the keys")
        while self._callbacks.serve(due - time.monotonic()):
            if (now := time.monotonic()) < due:
                continue
            due, events = now + DRAW_SECONDS, pygame.event.get()
            if not all(map(self._handle, events)):
                break
            # Lock-step may be waiting for the answer to a frame from before the override.
            if now - self._sent_at > REPEAT_SECONDS:
                self._send()
            if (content := (self._data.state, now // REPEAT_SECONDS)) != drawn or events:
                drawn = content
                self._renderer.draw(self._mode())
                pygame.display.flip()

    def close(self) -> None:
        """Close the window. If it had taken control, brake and end the override first.

        Without braking, the last command would stay in force.
        """
        if self._overriding and self._took_over:
            self._brake()
            self._overrides.publish(Bool(data=False))
            self._overrides.wait_for_all_acked(Duration(seconds=SHUTDOWN_TIMEOUT_SECONDS))
        pygame.quit()

    def _brake(self) -> None:
        """Send a braking command, and wait until the vehicle's status shows it.

        Messages on different topics can arrive in any order, and the bridge ignores a manual
        command that arrives after the override has ended.
        """
        self._held, deadline = {pygame.K_s}, time.monotonic() + SHUTDOWN_TIMEOUT_SECONDS
        self._send()
        while time.monotonic() < deadline:
            time.sleep(DRAW_SECONDS)
            self._callbacks.serve()
            status = self._data.status.get()
            if status and (status.control.throttle, status.control.brake) == (0, 1):
                return

    def _open(self) -> pygame.Surface:
        try:
            pygame.display.init()
            # SDL falls back to drawing off screen when the display does not answer.
            if pygame.display.get_driver() == "offscreen" and "SDL_VIDEODRIVER" not in os.environ:
                raise pygame.error("no display answers")
            pygame.display.set_caption(f"carla_bridge: {self.options.role_name}")
            return pygame.display.set_mode(SIZE)
        except pygame.error as error:
            raise UserError(f"cannot open a window: {error}; check DISPLAY") from None

    def _handle(self, event: pygame.event.Event) -> bool:
        """Handle a pygame event. Return False if the user wants to quit."""
        if event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type == pygame.KEYDOWN:
            self._held.add(event.key)
            self._press(event.key)
        return event.type != pygame.QUIT and pygame.K_ESCAPE not in self._held

    def _press(self, key: int) -> None:
        if key == pygame.K_b:
            self._overriding = self._took_over = not self._overriding
            self._overrides.publish(Bool(data=self._overriding))
        elif key == pygame.K_p:
            self._autopilot = not self._autopilot
            self._autopilots.publish(Bool(data=self._autopilot))
        elif key == pygame.K_F1:
            self._renderer.show_gauges = not self._renderer.show_gauges
        elif key == pygame.K_h:
            self._renderer.show_help = not self._renderer.show_help
        elif self._overriding:
            self._keyboard.press(key)
        elif key in (pygame.K_w, pygame.K_UP):
            self._data.show_notice("Press B to take over")

    def _send(self) -> None:
        now = time.monotonic()
        step, self._sent_at = min(now - self._sent_at, REPEAT_SECONDS), now
        if self._overriding and not self._autopilot:
            self._commands.publish(self._keyboard.command(self._held, step))

    def _mode(self) -> str:
        if self._autopilot:
            return "CARLA's autopilot drives"
        return "You drive" if self._overriding else "ROS drives"

    def _on_override(self, message: Bool) -> None:
        self._overriding = message.data

    def _on_autopilot(self, message: Bool) -> None:
        self._autopilot = message.data
