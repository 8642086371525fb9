"""The ego as Autoware sees it: its motion at base_link, its controls and its sensor kit."""

import math
from dataclasses import replace
from functools import cached_property

import carla
import numpy as np
from autoware_control_msgs.msg import Control
from builtin_interfaces.msg import Time

from carla_bridge.adapters.autoware.actuators import Actuators, ControlCommand, virtual_angle
from carla_bridge.adapters.autoware.base_link import with_axle_on_ground
from carla_bridge.adapters.autoware.sensor_kit import BASE_LINK
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.adapters.ego.adapter import EgoAdapter
from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.common.control.car import HOLD, Actuation, CarState
from carla_bridge.common.control.vehicle_info import to_car
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.geometry import to_transform
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import EgoVehicle

REST_SPEED, REST_ANGULAR_SPEED = 0.02, 0.01
"""Slower motion is reported as zero. A standing car jitters within these limits, and Autoware's
localisation starts only when the car is exactly at rest."""


class AutowareEgo(EgoAdapter):
    """The adapter of the ego that Autoware drives.

    It updates the pedals in every frame, however seldom commands arrive.
    """

    kept_on_reconnect = (*EgoAdapter.kept_on_reconnect, "_command")

    def __init__(self, ego: EgoVehicle, settings: AutowareSettings) -> None:
        super().__init__(ego, settings)
        ego.controls.command_types.add(Control)
        self.base_link = self.context.naming.frame(self.resources, BASE_LINK, None)
        self.velocity, self.angular_velocity, self.acceleration = np.zeros((3, 3))
        """The motion of base_link in the latest frame, in base_link's own axes."""
        self._settings = settings
        self._state = CarState(-math.inf, 0.0)
        self._command: ControlCommand | None = None
        self._sensors_to_mount: list[tuple[Sensor, Placement]] = []

    @cached_property
    def chassis(self) -> Chassis:
        """The ego's chassis, with the rear axle lowered to the ground."""
        measured = Chassis.of(self.ego.actor, self.ego.origin)
        return with_axle_on_ground(measured, self.ego.box, self._settings.wheel_base, self.log.warn)

    @cached_property
    def actuators(self) -> Actuators:
        """The controller of this car's pedals and steering."""
        rear, base = float(self.chassis.rear_axle.position[0]), self.chassis.wheel_base
        return Actuators(replace(to_car(self.ego.info()), rear_axle=rear, front_axle=rear + base))

    def mount_sensor(self, sensor: Sensor, mount: Placement) -> None:
        """Move a sensor to a pose relative to base_link, once a frame has located base_link."""
        sensor.is_held, sensor.sends_mount = True, False
        self.context.transforms.remove_static(sensor.frame_id)
        self._sensors_to_mount.append((sensor, mount))

    def publish(self, frame: Frame) -> None:
        if frame.server_seconds == self._state.seconds:
            return  # Lock-step repeats a frame for a new subscriber.
        self._measure(frame)
        if not self.ready:
            self._on_first_frame(frame)
        if not self.ego.controls.ever_commanded and self._settings.ticks:
            self.ego.controls.hold_until_commanded(frame, self._control(None))
        super().publish(frame)
        while self._sensors_to_mount:
            sensor, pose = self._sensors_to_mount.pop()
            if sensor in self.ego.children:
                sensor.teleport(self.chassis.rear_axle @ pose)
                sensor.is_held = False
        if self._has_timed_out(frame.server_seconds - self._commanded_at):
            self._command = None  # The ego's watchdog is braking.
        if not (self._command and self.ego.controls.adjust(self._control(self._command))):
            self.actuators.reset_pedals()

    def apply_command(self, command: ControlCommand | None, stamp: Time) -> None:
        """Follow a command from now on. With None, brake and hold the car."""
        self._command, self._commanded_at = command, self._state.seconds
        self.ego.controls.command(self._control(command), stamp)

    def on_reset(self) -> None:
        super().on_reset()
        self._command = None

    def release(self) -> None:
        """Brake and drop the command, so that something else can drive the car."""
        self._command = None
        self.ego.controls.adjust(self._control(None))

    def _on_first_frame(self, frame: Frame) -> None:
        origin = self.chassis.rear_axle.inverse()
        self.ego.handle = self.chassis.rear_axle
        if not self.context.transforms.has_ground_truth:  # A TF frame has only one parent.
            header = frame.header(self.base_link)
            self.context.transforms.put_static(to_transform(origin, header, self.ego.frame_id))
            self.resources.callback(self.context.transforms.remove_static, self.ego.frame_id)

    def _measure(self, frame: Frame) -> None:
        actuators, motion = self.actuators, frame.motion(self.ego.id)
        velocity, angular_velocity = self.twist(frame)
        if (
            math.hypot(*velocity) < REST_SPEED
            and math.hypot(*angular_velocity) < REST_ANGULAR_SPEED
        ):
            is_starting = (
                self._command is not None and self._without_slope(self._command).acceleration > 0
            )
            speed = float(velocity[0]) * is_starting
            self.velocity, self.angular_velocity, self.acceleration = np.zeros((3, 3))
        else:
            speed, step = float(velocity[0]), frame.server_seconds - self._state.seconds
            lever_arm_acceleration = self._lever_arm_acceleration(
                angular_velocity, (angular_velocity - self.angular_velocity) / step
            )
            self.acceleration = motion.acceleration @ motion.pose.rotation + lever_arm_acceleration
            self.velocity, self.angular_velocity = velocity, angular_velocity
        self._state = CarState(
            frame.server_seconds, speed, motion.pose.rotation[2, 0], float(angular_velocity[2])
        )
        steer = self.ego.actor.get_control().steer
        requested = axes.mirror_angle(steer) * actuators.car.max_steering_angle
        wheels = (axes.mirror_angle(math.radians(it)) for it in self.front_wheels())
        actuators.observe(requested, virtual_angle(*wheels), self._state, frame.step)

    def _lever_arm_acceleration(
        self, angular_velocity: Array, angular_acceleration: Array
    ) -> Array:
        arm = self.chassis.rear_axle.position
        return np.asarray(
            np.cross(angular_acceleration, arm)
            + np.cross(angular_velocity, np.cross(angular_velocity, arm))
        )

    def _without_slope(self, command: ControlCommand) -> ControlCommand:
        """Return a command whose acceleration is the change of speed that its sender wants."""
        if self._settings.command_includes_slope:
            return command.without_slope(self._state.slope, self.gear)
        return command

    def _control(self, command: ControlCommand | None) -> carla.VehicleControl:
        inputs: Actuation = (
            self.actuators.act(self._without_slope(command), self.gear, self._state)
            if command
            else replace(HOLD, hand_brake=False, steering_angle=self.actuators.angle)
        )
        return carla.VehicleControl(
            throttle=inputs.throttle,
            steer=axes.mirror_angle(inputs.steering_angle) / self.actuators.car.max_steering_angle,
            brake=inputs.brake,
            hand_brake=inputs.hand_brake,
            reverse=inputs.reverse,
            manual_gear_shift=self.gear is Gear.NEUTRAL,
        )
