"""Autoware's vehicle interface: applies its commands and publishes the vehicle's reports."""

from typing import Any

from autoware_control_msgs.msg import Control
from autoware_vehicle_msgs import msg
from autoware_vehicle_msgs.msg import ControlModeReport, GearCommand, HazardLightsCommand
from autoware_vehicle_msgs.srv import ControlModeCommand

from carla_bridge.adapters.autoware.actuators import ControlCommand
from carla_bridge.adapters.autoware.ego import AutowareEgo
from carla_bridge.adapters.autoware.ego_selector import NEWEST, EgoPublisher, EgoSelector
from carla_bridge.adapters.ego.adapter import TurnSignal
from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.convert.geometry import InvalidValueError, require_finite
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame

MODE_REQUEST = "/control/control_mode_request"
_GEARS = {
    **dict.fromkeys(range(GearCommand.DRIVE, GearCommand.LOW_2 + 1), Gear.DRIVE),
    **dict.fromkeys((GearCommand.NONE, GearCommand.NEUTRAL), Gear.NEUTRAL),
    **dict.fromkeys((GearCommand.REVERSE, GearCommand.REVERSE_2), Gear.REVERSE),
    GearCommand.PARK: Gear.PARK,
}
_TURN_SIGNALS = (TurnSignal.OFF, TurnSignal.OFF, TurnSignal.LEFT, TurnSignal.RIGHT)
"""Indexed by the command's number. A report's number is the TurnSignal plus one."""
_REPORTS = {
    "velocity_status": msg.VelocityReport,
    "steering_status": msg.SteeringReport,
    "control_mode": ControlModeReport,
    "gear_status": msg.GearReport,
    "turn_indicators_status": msg.TurnIndicatorsReport,
    "hazard_lights_status": msg.HazardLightsReport,
}


class VehicleInterface(EgoPublisher):
    """The topics and the service through which Autoware drives the ego.

    The gear, the lamps and the mode are kept here rather than in the ego, as Autoware may send them
    only once.
    """

    kept_on_reconnect = ("_gear", "_turn_signal", "_hazard", "_is_autonomous", "_is_engaged")

    def __init__(self, parent: Parent, selector: EgoSelector) -> None:
        super().__init__(parent, selector)
        self._gear: int = GearCommand.DRIVE
        self._turn_signal, self._hazard = TurnSignal.OFF, False
        self._is_autonomous = self._is_engaged = True

    def advertise(self) -> None:
        self._reports = {
            message_type: self.topic(f"/vehicle/status/{name}", message_type, NEWEST)
            for name, message_type in _REPORTS.items()
        }
        for name, message_type, callback in (
            ("/control/command/control_cmd", Control, self._on_control),
            ("/control/command/gear_cmd", GearCommand, self._on_gear),
            ("/control/command/turn_indicators_cmd", msg.TurnIndicatorsCommand, self._on_turn),
            ("/control/command/hazard_lights_cmd", HazardLightsCommand, self._on_hazard),
            ("/vehicle/engage", msg.Engage, self._on_engage),
        ):
            self.subscribe(name, message_type, callback, NEWEST)
        self.context.outbox.serve(self.resources, MODE_REQUEST, ControlModeCommand, self._on_mode)

    def is_driven_by_autoware(self, autoware_ego: AutowareEgo) -> bool:
        """Return True if the vehicle is in autonomous mode, and nothing else has taken it over."""
        controls = autoware_ego.ego.controls
        return self._is_autonomous and not (controls.autopilot or controls.overridden)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        self._apply_gear_and_lamps()
        is_driving = self.is_driven_by_autoware(autoware_ego)
        mode = ControlModeReport.AUTONOMOUS if is_driving else ControlModeReport.MANUAL
        if (velocities := self._reports[msg.VelocityReport]).wanted:
            forward, left, _ = autoware_ego.velocity.tolist()
            velocities.put(
                msg.VelocityReport(
                    header=frame.header(autoware_ego.base_link),
                    longitudinal_velocity=forward,
                    lateral_velocity=left,
                    heading_rate=float(autoware_ego.angular_velocity[2]),
                )
            )
        for message_type, name, value in (
            (msg.SteeringReport, "steering_tire_angle", autoware_ego.actuators.angle),
            (ControlModeReport, "mode", mode),
            (msg.GearReport, "report", self._gear),
            (msg.TurnIndicatorsReport, "report", self._turn_signal + 1),
            (msg.HazardLightsReport, "report", self._hazard + 1),
        ):
            if self._reports[message_type].wanted:
                self._reports[message_type].put(message_type(stamp=frame.stamp, **{name: value}))

    def _apply_gear_and_lamps(self) -> None:
        if (autoware_ego := self.selector.autoware_ego) and autoware_ego.ready:
            autoware_ego.gear = _GEARS[self._gear]
            autoware_ego.set_indicators(self._turn_signal, self._hazard)

    def _on_control(self, control: Control) -> None:
        longitudinal, lateral = control.longitudinal, control.lateral
        require_finite(
            "acceleration, velocity or jerk",
            longitudinal.acceleration,
            longitudinal.velocity,
            longitudinal.jerk,
        )
        require_finite(
            "the tyre's angle or rate",
            lateral.steering_tire_angle,
            lateral.steering_tire_rotation_rate,
        )
        command = ControlCommand(longitudinal.acceleration, lateral.steering_tire_angle)
        if self._is_autonomous:
            self.selector.require().apply_command(
                command if self._is_engaged else None, control.stamp
            )

    def _on_gear(self, gear: GearCommand) -> None:
        if gear.command not in _GEARS:
            raise InvalidValueError(f"{gear.command} is not a gear")
        self._gear = gear.command
        self._apply_gear_and_lamps()

    def _on_turn(self, turn: msg.TurnIndicatorsCommand) -> None:
        if turn.command >= len(_TURN_SIGNALS):
            raise InvalidValueError(f"{turn.command} is not a command for the indicators")
        self._turn_signal = _TURN_SIGNALS[turn.command]
        self._apply_gear_and_lamps()

    def _on_hazard(self, hazard: HazardLightsCommand) -> None:
        if hazard.command > HazardLightsCommand.ENABLE:
            raise InvalidValueError(f"{hazard.command} is not a command for the hazard lights")
        self._hazard = hazard.command == HazardLightsCommand.ENABLE
        self._apply_gear_and_lamps()

    def _on_engage(self, engage: msg.Engage) -> None:
        self._is_engaged = engage.engage
        if self._is_autonomous and not engage.engage:
            self._release_ego()

    def _on_mode(self, request: Any, reply: Any) -> Any:
        reply.success = request.mode in (request.AUTONOMOUS, request.MANUAL)
        if not reply.success:
            problem = f"the mode {request.mode} is neither AUTONOMOUS nor MANUAL"
            self.log.throttled(f"{MODE_REQUEST}: refused: {problem}")
            return reply
        if self._is_autonomous and request.mode == request.MANUAL:
            self._release_ego()
        self._is_autonomous = request.mode == request.AUTONOMOUS
        return reply

    def _release_ego(self) -> None:
        if (autoware_ego := self.selector.autoware_ego) and autoware_ego.ready:
            autoware_ego.release()
