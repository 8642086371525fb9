"""What MORAI knows about an ego and CARLA does not: its mode, gear, lamps and ghost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import carla
from builtin_interfaces.msg import Time

from carla_bridge.bounds import within
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.morai import lanes
from carla_bridge.morai.chassis import Chassis
from carla_bridge.morai.conventions import FIRST_GEAR, Emergency, Gear, Mode, Turn
from carla_bridge.morai.pedals import Demand
from carla_bridge.morai.settings import MoraiSettings
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle

LONG_AGO = Time(nanosec=1)
"""The stamp of a control that must not release lock-step."""
_LEFT, _RIGHT = int(carla.VehicleLightState.LeftBlinker), int(carla.VehicleLightState.RightBlinker)
_BLINKERS = {Turn.OFF: 0, Turn.LEFT: _LEFT, Turn.RIGHT: _RIGHT}


@dataclass(frozen=True)
class Ghost:
    """The motion of a vehicle without physics, in m/s and in degrees to the right."""

    speed: float
    steer_angle: float


class Cockpit(Child):
    """A child of each ego. Poses are those of the rear axle."""

    def __init__(self, ego: EgoVehicle) -> None:
        super().__init__(ego)
        self.ego = ego
        self.gear = FIRST_GEAR
        self.lamps = (Turn.OFF, Emergency.OFF)
        self.ghost: Ghost | None = None
        self.ready = False
        """Whether a frame has shown the ego."""
        self._manual_mode = Mode.KEYBOARD
        self._demand = Demand()
        self._demanded_at = 0.0
        self._held_speed = 0.0
        self._seconds = 0.0

    @cached_property
    def chassis(self) -> Chassis:
        """Its axles."""
        return Chassis.of(self.ego.actor, self.context.origin)

    @property
    def steering_range(self) -> float:
        """The wheel angle, in radians, that a command's full steering asks for."""
        assumed = cast(MoraiSettings, self.context.settings).max_steer_degrees
        return math.radians(assumed) or self.chassis.max_steer

    @property
    def mode(self) -> Mode:
        """Who drives, which the bridge's own topics can change too."""
        if self.ego.controls.autopilot:
            return Mode.BUILT_IN
        return self._manual_mode if self.ego.controls.overridden else Mode.EXTERNAL

    def pose(self, frame: Frame) -> Placement:
        """Return where the rear axle is."""
        return frame.motion(self.ego.id).pose @ self.chassis.rear_axle

    def publish(self, frame: Frame) -> None:
        self._seconds = frame.seconds
        if not self.ready:
            # The wheels are measured now, before a command can have moved the ego.
            if not self.chassis.wheel_base:
                self.log.warn(f"{self.prefix}: no wheel positions; its origin is its rear axle")
            self.ready = True

    def drive(self, demand: Demand, stamp: Time) -> None:
        """Obey a CtrlCmd."""
        self._require_external()
        self._leave_ghost()
        if not self._demand.holds_speed:  # Measuring it at each command would let it drift.
            self._held_speed = self.ego.actor.get_velocity().length()
        share = self.steering_range / self.chassis.max_steer if self.chassis.max_steer else 1.0
        self._demand = replace(demand, steer=within(demand.steer * share, 1.0))
        self._demanded_at = self._seconds
        self._apply(stamp)

    def haunt(self, pose: Placement, ghost: Ghost, stamp: Time) -> None:
        """Stand at a pose without physics, until the next command."""
        self._require_external()
        if self.ghost is None:
            self.ego.actor.set_simulate_physics(False)
        self.ghost = ghost
        self.ego.teleport(pose @ self.chassis.rear_axle.inverse())
        lock = math.degrees(self.chassis.max_steer) or math.inf
        self._demand = Demand(within(ghost.steer_angle / lock, 1.0))
        self._apply(stamp)

    def origin_for(self, pose: Placement) -> Placement:
        """Return the actor's pose for one of its rear axle, with the wheels above the road."""
        return lanes.lifted(self.root.map.carla_map, pose @ self.chassis.rear_axle.inverse())

    def place(self, origin: Placement, speed: float) -> None:
        """Put the actor somewhere, moving straight in the direction of its gear."""
        self._leave_ghost()
        self.ego.teleport(origin)
        self._set_speed(-abs(speed) if self.gear is Gear.REVERSE else speed)

    def shift(self, gear: Gear) -> None:
        """Change gear under the command in force."""
        if gear is self.gear:
            return
        self.gear = gear
        if self.context.settings.is_too_silent(self._seconds - self._demanded_at):
            self._demand = Demand(self._demand.steer, brake=1.0)  # As the watchdog has left it.
        self._held_speed = 0.0
        if self.mode is Mode.EXTERNAL:
            self._apply(LONG_AGO)

    def hand_over(self, mode: Mode) -> None:
        """Let someone else drive, who does not inherit the last driver's pedals."""
        if mode is self.mode:
            return
        self._leave_ghost()
        controls = self.ego.controls
        controls.set_autopilot(mode is Mode.BUILT_IN)
        controls.overridden = False
        self._demand = Demand()
        if mode is not Mode.BUILT_IN:
            self._apply(LONG_AGO)
        if mode in (Mode.KEYBOARD, Mode.GAMEPAD):
            controls.overridden, self._manual_mode = True, mode

    def signal(self, turn: Turn, emergency: Emergency) -> None:
        """Set the indicators, and leave the other lights as they are."""
        if (turn, emergency) != self.lamps:
            others = int(self.ego.actor.get_light_state()) & ~(_LEFT | _RIGHT)
            lit = _LEFT | _RIGHT if emergency else _BLINKERS[turn]
            self.ego.actor.set_light_state(carla.VehicleLightState(others | lit))
            self.lamps = (turn, emergency)

    def _apply(self, stamp: Time) -> None:
        control = self._demand.control(self.gear, self.chassis.max_steer, self._held_speed)
        self.ego.controls.command(control, stamp)

    def _require_external(self) -> None:
        if self.mode is not Mode.EXTERNAL:
            raise InvalidValueError(
                f"the ego is in {self.mode.name.lower()} mode; set ctrl_mode 3 with /event_cmd"
            )

    def _leave_ghost(self) -> None:
        if self.ghost:
            self.ego.actor.set_simulate_physics(True)
            self._set_speed(self.ghost.speed)
            self.ghost = None

    def _set_speed(self, speed: float) -> None:
        forward = self.ego.latest_pose().rotation[:, 0]
        self.ego.actor.set_target_velocity(axes.carla_vector(forward * speed))
        self.ego.actor.set_target_angular_velocity(carla.Vector3D())
        self._held_speed = abs(speed)
