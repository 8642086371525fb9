"""The base class of ego adapters, which keep the vehicle state that CARLA does not have."""

from enum import IntEnum
from functools import cached_property
from typing import ClassVar

import carla
import numpy as np
from builtin_interfaces.msg import Time

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.adapters.ego.pedals import Gear, PedalCommand
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.settings import Settings
from carla_bridge.tree.base import Child
from carla_bridge.tree.controls import LONG_AGO
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import EgoVehicle

_LEFT, _RIGHT = int(carla.VehicleLightState.LeftBlinker), int(carla.VehicleLightState.RightBlinker)
_FRONT = (carla.VehicleWheelLocation.FL_Wheel, carla.VehicleWheelLocation.FR_Wheel)


class TurnSignal(IntEnum):
    """The indicator that is flashing, if any."""

    OFF = 0
    LEFT = 1
    RIGHT = 2


class EgoAdapter(Child):
    """A child of an ego that keeps its gear and lamps, and applies pedal commands.

    The poses and velocities that it returns are those of the rear axle.
    """

    kept_on_reconnect: ClassVar[tuple[str, ...]] = (
        *("gear", "turn_signal", "hazard"),
        *("_pedal_command", "_commanded_at", "_held_speed"),
    )

    def __init__(self, ego: EgoVehicle, settings: Settings) -> None:
        super().__init__(ego)
        self.ego = ego
        self.gear = Gear.DRIVE
        self.turn_signal, self.hazard = TurnSignal.OFF, False
        self.ready = False
        """True once the ego has appeared in a frame."""
        self._has_timed_out = settings.has_control_timed_out
        self._pedal_command = PedalCommand()
        self._seconds = self._commanded_at = self._held_speed = 0.0

    @cached_property
    def chassis(self) -> Chassis:
        """The ego's rear axle, wheel base and maximum steering angle."""
        return Chassis.of(self.ego.actor, self.ego.origin)

    def pose(self, frame: Frame) -> Placement:
        """Return the pose of the rear axle in a frame."""
        return frame.motion(self.ego.id).pose @ self.chassis.rear_axle

    def twist(self, frame: Frame) -> tuple[Array, Array]:
        """Return the rear axle's velocity and angular velocity, in the vehicle's axes."""
        motion = frame.motion(self.ego.id)
        angular_velocity = motion.angular_velocity @ motion.pose.rotation
        lever_arm_velocity = np.cross(angular_velocity, self.chassis.rear_axle.position)
        return motion.velocity @ motion.pose.rotation + lever_arm_velocity, angular_velocity

    def front_wheels(self) -> list[float]:
        """Ask the server for each front wheel's angle in degrees, positive to the right."""
        return list(map(self.ego.actor.get_wheel_steer_angle, _FRONT))

    def wheel_degrees(self) -> float:
        """Ask the server for the front wheels' mean angle, positive to the right."""
        return sum(self.front_wheels()) / 2

    def publish(self, frame: Frame) -> None:
        self._seconds = frame.seconds
        # The wheels are measured now, before a command can have moved the ego.
        if not self.ready and not self.chassis.wheel_base:
            self.log.warn(f"{self.prefix}: no wheel positions; its origin is its rear axle")
        self.ready = True

    def drive(self, demand: PedalCommand, stamp: Time) -> None:
        """Apply a command. The stamp is that of the frame to which the command responds."""
        if not self._pedal_command.holds_speed:  # Measuring it at each command would let it drift.
            self._held_speed = self.ego.actor.get_velocity().length()
        self._commanded_at = self._seconds
        self._apply(demand, stamp)

    def place(self, origin: Placement, speed: float) -> None:
        """Teleport the actor's origin to a pose, moving straight in the direction of the gear."""
        teleport = self.ego.teleport_command(origin)
        self._set_speed(-abs(speed) if self.gear is Gear.REVERSE else speed, teleport)

    def on_reset(self) -> None:
        self.gear, self._pedal_command, self._held_speed = Gear.DRIVE, PedalCommand(), 0.0
        self.set_indicators(TurnSignal.OFF, hazard=False)

    def shift(self, gear: Gear) -> None:
        """Change gear, and apply the current command again in the new gear."""
        if gear is self.gear:
            return
        self.gear, self._held_speed = gear, 0.0
        if self._has_timed_out(self._seconds - self._commanded_at):
            # The watchdog is braking, and the change of gear must not undo that.
            self._pedal_command = PedalCommand(self._pedal_command.steer, brake=1.0)
        if not (self.ego.controls.autopilot or self.ego.controls.overridden):
            self._apply(self._pedal_command, LONG_AGO)

    def set_indicators(self, turn: TurnSignal, hazard: bool) -> None:
        """Set the indicators, and leave the other lights as they are."""
        if (turn, hazard) != (self.turn_signal, self.hazard):
            others = int(self.ego.actor.get_light_state()) & ~(_LEFT | _RIGHT)
            lit = _LEFT | _RIGHT if hazard else (0, _LEFT, _RIGHT)[turn]
            state = carla.VehicleLightState(others | lit)
            self.ego.send_commands(carla.command.SetVehicleLightState(self.ego.id, state))
            self.turn_signal, self.hazard = turn, hazard

    def _apply(self, command: PedalCommand, stamp: Time) -> None:
        self._pedal_command = command
        control = command.control(self.gear, self.chassis.max_steer, self._held_speed)
        self.ego.controls.command(control, stamp)

    def _set_speed(self, speed: float, first: object) -> None:
        """Send the command `first` and then, in the same batch, the velocities for a speed."""
        forward = self.ego.latest_pose().rotation[:, 0]
        self.ego.send_commands(first, *self.ego.velocity_commands(forward * speed, np.zeros(3)))
        self._held_speed = abs(speed)


def sensors_of(carrier: Child) -> list[Sensor]:
    """Return the sensors that a user has attached to an actor, in the order of spawning."""
    return [each for each in carrier.children if isinstance(each, Sensor) and not each.private]
