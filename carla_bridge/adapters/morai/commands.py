"""The topics that drive and teleport egos, and the service /event_cmd."""

from collections.abc import Callable
from functools import partial

from carla_msgs.msg import CarlaControl
from morai_ros2_msgs.msg import CtrlCmd, EventInfo, GhostCmd, Lamps, MultiEgoSetting
from morai_ros2_msgs.srv import EventCmd

from carla_bridge.adapters.ego.adapter import TurnSignal
from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.adapters.morai import validation
from carla_bridge.adapters.morai.conventions import (
    KEEP_GEAR,
    Emergency,
    Mode,
    MultiEgoMode,
    Option,
    read_enum,
)
from carla_bridge.adapters.morai.ego import GhostMotion
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.pedals import MoraiCommand
from carla_bridge.convert.geometry import InvalidValueError, from_vector, require_finite
from carla_bridge.server.playback import Playback
from carla_bridge.settings import Settings
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent

_SETTING_ARRAYS = (
    *("ego_index", "gear", "ctrl_mode", "velocity"),
    *("global_position_x", "global_position_y", "global_position_z"),
    *("global_roll", "global_pitch", "global_yaw"),
)


def playback_command(settings: Settings, *, pause: bool) -> int:
    """Return the CarlaControl command for set_pause, or raise InvalidValueError."""
    if pause and not settings.ticks:
        raise InvalidValueError(
            "set_pause needs synchronous mode, and a bridge that is not passive"
        )
    return int(CarlaControl.PAUSE if pause else CarlaControl.PLAY)


def _read_lamps(lamps: Lamps) -> tuple[TurnSignal, bool]:
    turn = read_enum(TurnSignal, lamps.turn_signal, "turn_signal")
    return turn, bool(read_enum(Emergency, lamps.emergency_signal, "emergency_signal"))


class Commands(EndpointGroup):
    """The subscriptions and the service that control the egos.

    Each message is validated as a whole before any part of it is applied.
    """

    def __init__(
        self, parent: Parent, egos: EgoRegistry, settings: Settings, playback: Playback
    ) -> None:
        super().__init__(parent, egos)
        self._settings, self._playback = settings, playback
        self._numbered_topics = 0

    def advertise(self) -> None:
        self.subscribe("/ctrl_cmd", CtrlCmd, partial(self._on_command, 0))
        self.on_actor_added()
        self.subscribe("/ghost_ctrl_cmd", GhostCmd, self._on_ghost)
        self.subscribe("/multi_ego_setting", MultiEgoSetting, self._on_setting)
        self.subscribe(
            "/lamps", Lamps, lambda lamps: self.egos.find().set_indicators(*_read_lamps(lamps))
        )
        self.serve("/event_cmd", EventCmd, self._on_event, lambda _: self._state(option=0))

    def on_actor_added(self, actor: Actor | None = None) -> None:
        """Give each ego a numbered command topic."""
        while self._numbered_topics < max(1, len(self.egos.by_id)):
            index = self._numbered_topics
            self.subscribe(f"/ctrl_cmd_{index}", CtrlCmd, partial(self._on_command, index))
            self._numbered_topics += 1

    def _on_command(self, index: int, command: CtrlCmd) -> None:
        self.egos.nth(index).drive(MoraiCommand.of(command), command.header.stamp)
        if command.rear_steer:
            self.log.once("rear_steer is ignored: CARLA's vehicles have no rear steering")

    def _on_ghost(self, command: GhostCmd) -> None:
        pose = validation.placement(*from_vector(command.position), *from_vector(command.rotation))
        require_finite("steer_angle", command.steer_angle)
        ghost = GhostMotion(validation.speed(command.velocity), command.steer_angle)
        self.egos.find().move_as_ghost(pose, ghost, command.header.stamp)

    def _on_setting(self, setting: MultiEgoSetting) -> None:
        rows, count = validation.rows(setting, *_SETTING_ARRAYS), setting.number_of_ego_vehicle
        if count != len(rows):
            raise InvalidValueError(
                f"number_of_ego_vehicle is {count}, but the arrays hold {len(rows)}"
            )
        changes: list[Callable[[], None]] = []
        for ego_id, gear, mode, kmh, *pose in rows:
            morai_ego = self.egos.find(ego_id)
            origin = morai_ego.origin_for(validation.placement(*pose))
            changes += [
                partial(morai_ego.set_mode, Mode[read_enum(MultiEgoMode, mode, "ctrl_mode").name]),
                partial(morai_ego.shift, read_enum(Gear, gear, "gear")),
                partial(morai_ego.place, origin, validation.speed(kmh)),
            ]
        for change in changes:
            change()

    def _on_event(self, event: EventInfo) -> EventInfo:
        if not 0 <= event.option <= sum(Option):
            raise InvalidValueError(f"option is {event.option}; use a sum of 1, 2, 4 and 8")
        changes: list[Callable[[], None]] = []
        if event.option & Option.MODE:
            mode = read_enum(Mode, event.ctrl_mode, "ctrl_mode")
            changes.append(partial(self.egos.find().set_mode, mode))
        if event.option & Option.GEAR and event.gear != KEEP_GEAR:
            changes.append(partial(self.egos.find().shift, read_enum(Gear, event.gear, "gear")))
        if event.option & Option.LAMPS:
            changes.append(partial(self.egos.find().set_indicators, *_read_lamps(event.lamps)))
        if event.option & Option.PAUSE:
            command = playback_command(self._settings, pause=event.set_pause)
            changes.append(partial(self._playback.apply_command, command))
        for change in changes:
            change()
        return self._state(event.option)

    def _state(self, option: int) -> EventInfo:
        state = EventInfo(option=option, set_pause=self._playback.paused)
        for morai_ego in self.egos.by_id[:1]:
            state.ctrl_mode, state.gear = int(morai_ego.mode), int(morai_ego.gear)
            state.lamps.turn_signal, state.lamps.emergency_signal = (
                int(morai_ego.turn_signal),
                int(morai_ego.hazard),
            )
        return state
