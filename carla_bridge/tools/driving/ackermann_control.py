"""Converts Ackermann commands (a speed and a steering angle) to throttle, brake and steering.

Under /carla/<role_name>/, this node subscribes to ackermann_cmd (ackermann_msgs/AckermannDrive) and
publishes vehicle_control_cmd and ackermann_control/control_info.
"""

from dataclasses import astuple
from typing import NoReturn

from ackermann_msgs.msg import AckermannDrive
from carla_ackermann_msgs.msg import (
    EgoVehicleControlCurrent,
    EgoVehicleControlInfo,
    EgoVehicleControlMaxima,
    EgoVehicleControlStatus,
    EgoVehicleControlTarget,
)
from carla_msgs.msg import CarlaEgoVehicleControl

from carla_bridge.common.control.ackermann import (
    MAX_ACCELERATION,
    MAX_DECELERATION,
    MAX_SPEED,
    DriveCommand,
)
from carla_bridge.common.control.car import CarState
from carla_bridge.common.control.pedals import STANDSTILL_SPEED
from carla_bridge.common.runtime import callbacks
from carla_bridge.convert.geometry import require_finite
from carla_bridge.tools.driving.speed_controller import SpeedController, SpeedOptions


def _status_text(command: CarlaEgoVehicleControl, speed: float) -> str:
    if command.hand_brake:
        return "full stop"
    if command.throttle:
        return "accelerating"
    if abs(speed) < STANDSTILL_SPEED:
        return "standing"
    return "braking" if command.brake else "coasting"


class AckermannControl(SpeedController):
    """The node that passes commands to the Ackermann controller and publishes its state."""

    def __init__(self) -> None:
        super().__init__("carla_ackermann_control", SpeedOptions())
        self._drive = DriveCommand()
        self._current = EgoVehicleControlCurrent()
        self._reports = self.advertise("ackermann_control/control_info", EgoVehicleControlInfo)
        self.listen("ackermann_cmd", AckermannDrive, self._on_command, 10)

    def drive(self, state: CarState, step: float) -> DriveCommand:
        is_next_frame = 0 < state.seconds - self._current.time_sec < 2 * step
        self._current = EgoVehicleControlCurrent(
            time_sec=state.seconds,
            speed=state.speed,
            speed_abs=abs(state.speed),
            accel=(state.speed - self._current.speed) / step if is_next_frame else 0.0,
        )
        return self._drive

    def answered(self, command: CarlaEgoVehicleControl) -> None:
        if self._reports.get_subscription_count():
            self._reports.publish(self._report(command))

    def _on_command(self, message: AckermannDrive) -> None:
        limits = (message.acceleration, message.jerk, message.steering_angle_velocity)
        drive = DriveCommand(message.speed, message.steering_angle, *map(abs, limits))
        require_finite("an Ackermann command", *astuple(drive))
        self._drive = drive
        self.note_command()

    def _report(self, command: CarlaEgoVehicleControl) -> EgoVehicleControlInfo:
        controller, pedals, target = (
            self.ackermann_controller,
            self.ackermann_controller.pedals,
            self.ackermann_controller.target,
        )
        coasting = -pedals.resistance - pedals.correction
        return EgoVehicleControlInfo(
            header=command.header,
            restrictions=EgoVehicleControlMaxima(
                max_steering_angle=controller.car.max_steering_angle,
                max_speed=MAX_SPEED,
                max_accel=MAX_ACCELERATION,
                max_decel=min(MAX_DECELERATION, controller.car.full_braking),
                max_pedal=pedals.gains.full_throttle,
            ),
            target=EgoVehicleControlTarget(
                steering_angle=target.steering_angle,
                speed=target.speed,
                speed_abs=abs(target.speed),
                accel=target.acceleration,
                jerk=target.jerk,
            ),
            current=self._current,
            status=EgoVehicleControlStatus(
                status=_status_text(command, self._current.speed),
                speed_control_accel_delta=controller.acceleration_change,
                speed_control_accel_target=controller.acceleration,
                accel_control_pedal_delta=pedals.correction,
                accel_control_pedal_target=pedals.effort,
                brake_upper_border=coasting,
                throttle_lower_border=coasting,
            ),
            output=command,
        )


def main() -> NoReturn:
    """Run the node."""
    callbacks.spin(AckermannControl, help_text=SpeedOptions.help("ackermann_control", __doc__))


if __name__ == "__main__":
    main()
