"""The ego adapter for MORAI, which adds control modes, a steering range and ghost mode."""

import math
from dataclasses import dataclass, replace

import carla
from builtin_interfaces.msg import Time
from morai_ros2_msgs.msg import CtrlCmd

from carla_bridge.adapters.ego.adapter import EgoAdapter
from carla_bridge.adapters.ego.pedals import PedalCommand
from carla_bridge.adapters.morai.conventions import Mode
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.common.bounds import within
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.opendrive import queries
from carla_bridge.tree.controls import LONG_AGO
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import EgoVehicle


@dataclass(frozen=True)
class GhostMotion:
    """The motion reported in ghost mode (without physics), in m/s and degrees to the right."""

    speed: float
    steer_angle: float


class MoraiEgo(EgoAdapter):
    """The adapter that MORAI's interface adds to each ego."""

    kept_on_reconnect = (*EgoAdapter.kept_on_reconnect, "ghost", "_manual_mode")

    def __init__(self, ego: EgoVehicle, settings: MoraiSettings, road_map: Map) -> None:
        super().__init__(ego, settings)
        ego.controls.command_types.add(CtrlCmd)
        self.ghost: GhostMotion | None = None
        self._assumed_max_steer = math.radians(settings.max_steer_degrees)
        self._map = road_map
        self._manual_mode = Mode.KEYBOARD

    @property
    def steering_range(self) -> float:
        """The wheel angle, in radians, that a command's full steering asks for."""
        return self._assumed_max_steer or self.chassis.max_steer

    @property
    def mode(self) -> Mode:
        """The current control mode, which the bridge's own topics can change too."""
        if self.ego.controls.autopilot:
            return Mode.BUILT_IN
        return self._manual_mode if self.ego.controls.overridden else Mode.EXTERNAL

    def drive(self, demand: PedalCommand, stamp: Time) -> None:
        self._require_external()
        self._leave_ghost()
        scale = self.steering_range / self.chassis.max_steer if self.chassis.max_steer else 1.0
        super().drive(replace(demand, steer=within(demand.steer * scale, 1.0)), stamp)

    def move_as_ghost(self, pose: Placement, ghost: GhostMotion, stamp: Time) -> None:
        """Switch physics off and hold the rear axle at a pose, until the next command."""
        self._require_external()
        ego = self.ego
        physics = [] if self.ghost else [carla.command.SetSimulatePhysics(ego.id, False)]
        self.ghost = ghost
        ego.send_commands(*physics, ego.teleport_command(pose @ self.chassis.rear_axle.inverse()))
        max_degrees = math.degrees(self.chassis.max_steer) or math.inf
        self._apply(PedalCommand(within(ghost.steer_angle / max_degrees, 1.0)), stamp)

    def origin_for(self, pose: Placement) -> Placement:
        """Return the actor's pose for a pose of its rear axle, with the wheels above the road."""
        return queries.raised_above_road(
            self._map.carla_map, pose @ self.chassis.rear_axle.inverse()
        )

    def place(self, origin: Placement, speed: float) -> None:
        self._leave_ghost()
        super().place(origin, speed)

    def on_reset(self) -> None:
        super().on_reset()
        self.ghost = None  # The reset switches its physics on.

    def set_mode(self, mode: Mode) -> None:
        """Change the control mode. The new driver does not inherit the last one's pedal inputs."""
        if mode is self.mode:
            return
        self._leave_ghost()
        controls = self.ego.controls
        controls.set_autopilot(mode is Mode.BUILT_IN)
        controls.overridden, self._pedal_command = False, PedalCommand()
        if mode is not Mode.BUILT_IN:
            self._apply(self._pedal_command, LONG_AGO)
        if mode in (Mode.KEYBOARD, Mode.GAMEPAD):
            controls.overridden, self._manual_mode = True, mode

    def _require_external(self) -> None:
        if self.mode is not Mode.EXTERNAL:
            raise InvalidValueError(
                f"the ego is in {self.mode.name.lower()} mode; set ctrl_mode 3 with /event_cmd"
            )

    def _leave_ghost(self) -> None:
        if self.ghost:
            self._set_speed(self.ghost.speed, carla.command.SetSimulatePhysics(self.ego.id, True))
            self.ghost = None
