"""Decides who drives an ego: its stack, the keyboard, the autopilot or the watchdog."""

import math
import time
from typing import TypeAlias

import carla
from ackermann_msgs.msg import AckermannDriveStamped
from builtin_interfaces.msg import Time
from carla_msgs.msg import CarlaEgoVehicleControl
from std_msgs.msg import Bool

from carla_bridge.common.pacing import CommandPacer
from carla_bridge.convert import vehicle
from carla_bridge.convert.stamps import nanoseconds
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.settings import Settings
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.autopilot import Autopilot
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server

Control: TypeAlias = carla.VehicleControl | carla.VehicleAckermannControl

LONG_AGO = Time(nanosec=1)
"""The stamp for a control that must not end lock-step's wait for a command."""
_ROLLING_SPEED, _PUSHED_SPEED = 1e-3, 1.0
"""Speeds in m/s. Above the first, an ego counts as moving. Above the second, it is taken to have
been given its speed on purpose."""
_BEFORE_ANY_FRAME = math.inf
"""The time recorded for a command that arrives before the first frame. The watchdog then counts
from the first frame."""


class Controls(Child):
    """The child of an ego that subscribes to its control topics and applies the commands.

    Each command is sent to the server as soon as it arrives, so it takes effect in the next tick. A
    watchdog brakes the ego if no command arrives for control_timeout.
    """

    kept_on_reconnect = ("overridden", "ever_commanded", "first_answered", "autopilot", "pacer")

    def __init__(
        self,
        ego: Actor,
        server: Server,
        autopilot: Autopilot,
        settings: Settings,
        commanded_at: dict[int, float],
    ) -> None:
        super().__init__(ego)
        self.overridden = False
        """Whether the manual override is on, so that only manual commands are applied."""
        self.ever_commanded = False
        self.first_answered: Time | None = None
        """The stamp of the frame after which the ego got its first command."""
        self.pacer = CommandPacer()
        self.command_types: set[object] = {CarlaEgoVehicleControl, AckermannDriveStamped}
        """The message types whose publishers may be the ego's stack. An adapter adds its own."""
        self._ego = ego
        self._is_held = False
        self._answered_frame = -1
        self._server = server
        self._autopilot = autopilot
        self._settings = settings
        self._commanded_at = commanded_at
        """When each ego got its current command, in simulated seconds, by actor id."""

    def advertise(self) -> None:
        self.subscribe("vehicle_control_cmd", CarlaEgoVehicleControl, self._on_vehicle_control)
        self.subscribe("vehicle_control_cmd_manual", CarlaEgoVehicleControl, self._on_manual)
        self.subscribe("ackermann_control_cmd", AckermannDriveStamped, self._on_ackermann)
        self.subscribe("vehicle_control_manual_override", Bool, self._on_override, LATCHED_LAST)
        self.subscribe("enable_autopilot", Bool, lambda message: self.set_autopilot(message.data))
        self.resources.callback(lambda: self._autopilot.driven.discard(self._ego.id))

    @property
    def autopilot(self) -> bool:
        """Whether the Traffic Manager drives this ego."""
        return self._ego.id in self._autopilot.driven

    @autopilot.setter
    def autopilot(self, on: bool) -> None:
        self.set_autopilot(on)

    def command(self, control: Control, stamp: Time | None = None, *, manual: bool = False) -> None:
        """Apply a command, unless the autopilot or the manual override excludes its sender.

        The stamp tells lock-step which frame the command answers. A missing or zero stamp answers
        the latest frame.
        """
        if self.autopilot:
            self.log.throttled(f"{self.prefix}: command ignored: the autopilot is on")
        elif manual != self.overridden:
            state = "on" if self.overridden else "off"
            self.log.throttled(f"{self.prefix}: command ignored: the manual override is {state}")
        else:
            self._send(control)
            self.ever_commanded = True
            frame = self.context.frame
            self._commanded_at[self._ego.id] = frame.seconds if frame else _BEFORE_ANY_FRAME
            if frame:
                self.first_answered = self.first_answered or frame.stamp
                answered_nanoseconds = nanoseconds(stamp) if stamp else 0
                if answered_nanoseconds == 0 or answered_nanoseconds >= nanoseconds(frame.stamp):
                    self._answered_frame = frame.number
                if self._settings.lock_step and stamp is not LONG_AGO:
                    self.pacer.note_command(
                        time.monotonic(), answered_nanoseconds, nanoseconds(frame.stamp), control
                    )

    def hold_until_commanded(self, frame: Frame, control: Control | None = None) -> None:
        """Brake the ego, or send another control, if it moves before its first command.

        Nothing is sent while it stands, because any control would end the embedded simulator's
        --wait-at. An ego that was given a speed on purpose is not braked.
        """
        if self._is_held or self.ever_commanded or not self.needs_commands(frame):
            return
        velocity = frame.motion(self._ego.id).velocity
        if math.hypot(*velocity) > _ROLLING_SPEED:
            self._is_held = True
            if control or math.hypot(*velocity[:2]) < _PUSHED_SPEED:
                self._send(control or carla.VehicleControl(brake=1.0))

    def adjust(self, control: Control) -> bool:
        """Update the current command without resetting the watchdog. Return True if it was sent.

        Nothing is sent if there is no current command, or if the manual override is on.
        """
        is_in_force = self._ego.id in self._commanded_at and not self.overridden
        if is_in_force:
            self._send(control)
        return is_in_force

    def forget_command(self) -> None:
        """Record that the ego has no current command, which stops the watchdog."""
        self._commanded_at.pop(self._ego.id, None)

    def on_reset(self) -> None:
        self.set_autopilot(False)
        self.forget_command()

    def rewind(self) -> None:
        """Restart the watchdog at time zero, after the clock has been reset."""
        if self._ego.id in self._commanded_at:
            self._commanded_at[self._ego.id] = 0.0

    def has_answered(self, frame: Frame) -> bool:
        """Return True if lock-step need not wait any longer for this ego's command for a frame."""
        return self._answered_frame >= frame.number or not self.needs_commands(frame)

    def needs_commands(self, frame: Frame) -> bool:
        """Return True if the ego exists in a frame, and is not on autopilot."""
        return self._ego.id in frame.actors and not self.autopilot

    def set_autopilot(self, on: bool) -> None:
        """Hand the ego over to the Traffic Manager, or take it back."""
        if on != self.autopilot:
            self.forget_command()
            self._autopilot.switch(self._ego.id, on)

    def publish(self, frame: Frame) -> None:
        """Run the watchdog: brake if the current command is too old."""
        settings = self._settings
        since = self._commanded_at.get(self._ego.id)
        if since == _BEFORE_ANY_FRAME:
            self._commanded_at[self._ego.id] = frame.seconds
        elif since is not None and settings.has_control_timed_out(frame.seconds - since):
            self.forget_command()
            self._send(carla.VehicleControl(brake=1.0, steer=self._ego.actor.get_control().steer))
            limit = settings.control_timeout
            self.log.throttled(f"{self.prefix}: no command for {limit:g} s; braking")

    def _send(self, control: Control) -> None:
        if isinstance(control, carla.VehicleControl):
            self._server.send(carla.command.ApplyVehicleControl(self._ego.id, control))
        else:
            self._server.send(carla.command.ApplyVehicleAckermannControl(self._ego.id, control))

    def _on_vehicle_control(self, message: CarlaEgoVehicleControl, *, manual: bool = False) -> None:
        control, clamped = vehicle.from_control(message)
        if clamped:
            names = " and ".join(clamped)
            self.log.throttled(f"{self.prefix}: {names} out of range; clamped", key="clamped")
        self.command(control, message.header.stamp, manual=manual)

    def _on_manual(self, message: CarlaEgoVehicleControl) -> None:
        self._on_vehicle_control(message, manual=True)

    def _on_ackermann(self, message: AckermannDriveStamped) -> None:
        self.command(vehicle.from_ackermann(message.drive), message.header.stamp)

    def _on_override(self, message: Bool) -> None:
        self.overridden = message.data
