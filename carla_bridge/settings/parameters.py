"""Declares every parameter of the bridge node, with its default, meaning and valid range.

A meaning is the parameter's --help text. It must equal its row in docs/configuration.md.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from carla_bridge import deprecated
from carla_bridge.common.documents.values import Value
from carla_bridge.common.parameters import Parameters, number, parameter
from carla_bridge.outbox.routing import Routing
from carla_bridge.settings.egos import EGO_NAMES, read_ego_names
from carla_bridge.settings.sensors import SensorRules
from carla_bridge.settings.weather import read_preset

SpawnPoint = tuple[float, ...]
"""A pose in ROS axes: x, y and z in metres, then roll, pitch and yaw in degrees."""

MAX_COORDINATE = 1e7


def optional_text(value: Value) -> str:
    """Return a value as text. "none" becomes "", because a launch argument cannot be empty."""
    return "" if value.text().lower() == "none" else value.text()


def read_spawn_point(value: Value) -> SpawnPoint:
    """Return the six numbers of a spawn point, or () if the value is empty or "none"."""
    parts = value.texts()
    if [part.lower() for part in parts] in ([], ["none"]):
        return ()
    if len(parts) != 6:
        raise value.expected("x,y,z,roll,pitch,yaw")
    limit = MAX_COORDINATE
    return tuple(Value(part, value.source, value.key).number(-limit, limit) for part in parts)


def _read_host(value: Value) -> str:
    if not value.text():
        raise value.expected("a host name or an address")
    return value.text()


@dataclass(frozen=True)
class Settings(Parameters):
    """The validated settings of a bridge node: its parameters and the config file's rules."""

    config: str = parameter(
        "",
        "A YAML config file with parameters and with rules for topics, frames and sensors",
        optional_text,
    )
    host: str = parameter("localhost", "The host name or address of the CARLA server", _read_host)
    port: int = parameter(
        2000, "The RPC port of the CARLA server", lambda value: value.integer(1, 65535)
    )
    timeout: float = number(
        2.0,
        "Wall-clock seconds without an answer until the bridge reports the server as busy",
        0.001,
        1e6,
    )
    connect_timeout: float = number(
        0.0, "Wall-clock seconds to wait for a server before exiting; 0 means no limit"
    )
    load_timeout: float = number(
        0.0, "Wall-clock seconds to wait for a map to load; 0 means no limit", 0, 1e6
    )
    town: str = parameter(
        "",
        "The map to load, as a name or an .xodr file; empty keeps the server's current map",
        optional_text,
    )
    weather: str = parameter(
        "",
        "A CARLA weather preset, such as HardRainNoon; empty keeps the current weather",
        read_preset,
        live=True,
    )
    green_lights: bool = parameter(
        False, "Hold every traffic light at green, for a stack that cannot obey them"
    )
    passive: bool = parameter(
        False, "Let another client tick the world, and change none of the world's settings"
    )
    synchronous_mode: bool = parameter(
        True, "Tick the world and wait for each frame's sensors; if false, it runs by itself"
    )
    synchronous_mode_wait_for_vehicle_control_command: bool = parameter(
        False, "Run in lock-step: after each frame, wait for a control command for every ego"
    )
    fixed_delta_seconds: float = number(
        0.05, "The simulation step, in simulated seconds per frame; 0 means a variable step", 0, 10
    )
    real_time_factor: float = number(
        1.0, "Simulated seconds per wall-clock second; 0 means as fast as possible", live=True
    )
    sensor_timeout: float = number(
        1.0, "Wall-clock seconds that a frame waits for the data of all its sensors together"
    )
    control_wait_timeout: float = number(
        1.0, "Wall-clock seconds that lock-step waits for a frame's commands; 0 means no limit"
    )
    lock_step_egos: tuple[str, ...] = parameter(
        (), "The role names of the egos whose commands lock-step waits for; empty means all egos"
    )
    lock_step_pacing: str = parameter(
        "auto",
        "How lock-step follows a stack: every_frame, adaptive (for timers), or auto to choose one",
        lambda value: value.choice(("auto", "every_frame", "adaptive")),
    )
    control_timeout: float = number(
        0.0, "Simulated seconds without a command after which an ego brakes; 0 means never"
    )
    monotonic_time: bool = parameter(
        False, "Keep the stamps increasing when a map is loaded, instead of restarting from zero"
    )
    ground_truth_tf: bool = parameter(
        True, "Publish the true transform from map to each ego on /tf"
    )
    register_all_sensors: bool = parameter(
        True, "Also publish the sensors that other CARLA clients have spawned"
    )
    ego_vehicle_role_name: tuple[str, ...] = parameter(
        EGO_NAMES, "A vehicle with one of these role names is treated as an ego", read_ego_names
    )
    name_attribute: str = parameter(
        "role_name",
        "The actor attribute that topics and frames are named after: role_name or ros_name",
        lambda value: value.choice(("role_name", "ros_name")),
    )
    objects_definition_file: str = parameter(
        "", "The spawn file, which lists the vehicles and sensors to spawn", optional_text
    )
    spawn_sensors_only: bool = parameter(
        False, "Spawn only the spawn file's sensors, once another client has spawned their vehicles"
    )
    role_name: str = parameter(
        "", "Replaces the id of the first ego in the spawn file", optional_text
    )
    vehicle_filter: str = parameter(
        "",
        "Replaces the type of the first ego in the spawn file with this blueprint or pattern",
        optional_text,
    )
    spawn_point: SpawnPoint = parameter(
        (),
        "The pose of the spawn file's first ego: x,y,z,roll,pitch,yaw in metres and degrees",
        read_spawn_point,
    )
    resource_folders: tuple[str, ...] = parameter(
        (), "Folders from which the standard simulation services may read spawn files and maps"
    )
    record: str = parameter(
        "", "The MCAP file to record to; empty means no recording", optional_text
    )
    record_topics: tuple[str, ...] = parameter(
        ("/**",), "The names or patterns of the topics to record"
    )
    record_compression: str = parameter(
        "lz4",
        "The compression of the recording: lz4, zstd or none",
        lambda value: value.choice(("lz4", "zstd", "none")),
    )
    gateway: bool = parameter(
        True, "Send the CARLA client's calls through the gateway process, which keeps them in order"
    )
    fast_paths: bool = parameter(
        True, "Use the optimisations that rely on the internals of other libraries"
    )

    spawn_points: dict[str, SpawnPoint] = field(default_factory=dict)
    """The values of the spawn_point_<id> parameters, by the id of the spawn file's entry."""
    routing: Routing = field(default_factory=Routing)
    sensors: SensorRules = field(default_factory=SensorRules)
    shipped_rules: frozenset[tuple[str, str]] = frozenset()
    """The (section, key) of each rule that comes from a config file shipped with the bridge.

    These rules get no warning if they match nothing.
    """
    inputs: ClassVar[Mapping[str, Callable[[Path], bool]]] = {
        "objects_definition_file": Path.is_file,
        "town": Path.is_file,
    }
    """The parameters that name an input path, each with a function that checks that it exists.

    A relative path in a config file is looked for beside that file first.
    """

    @property
    def ticks(self) -> bool:
        """True if it is the bridge that ticks the world."""
        return self.synchronous_mode and not self.passive

    @property
    def lock_step(self) -> bool:
        """True if the bridge waits for the egos' commands after each frame."""
        return self.ticks and self.synchronous_mode_wait_for_vehicle_control_command

    @property
    def command_wait(self) -> float:
        """The wall-clock seconds that lock-step waits for commands, which may be infinite."""
        return self.control_wait_timeout or math.inf

    @property
    def map_timeout(self) -> float:
        """The time-out in wall-clock seconds for one attempt at a call that reads a whole map."""
        return self.load_timeout or 120.0

    def has_control_timed_out(self, seconds: float) -> bool:
        """Return True if an ego must brake after this many simulated seconds without a command."""
        # Simulated time is a sum of single-precision steps, so it can be slightly too small.
        return 0 < self.control_timeout * (1 - 1e-6) <= seconds

    def without_effect(self) -> list[str]:
        """Return warnings about parameters that were set but have no effect with these settings."""
        ticking = ["synchronous_mode_wait_for_vehicle_control_command", "real_time_factor"]
        lock_step = ["control_wait_timeout", "lock_step_egos", "lock_step_pacing"]
        ticking += ["sensor_timeout", *lock_step]
        ignored = {}
        if self.passive:
            ignored["in passive mode"] = ["town", "fixed_delta_seconds", *ticking]
        elif not self.synchronous_mode:
            ignored["in asynchronous mode"] = ticking
        elif not self.lock_step:
            ignored["without lock-step"] = lock_step
        if not self.objects_definition_file:
            ignored["without a spawn file"] = [
                "spawn_sensors_only",
                "vehicle_filter",
                "spawn_point",
            ]
        defaults = self.parameters()
        changed = {
            reason: [name for name in names if getattr(self, name) != defaults[name].default]
            for reason, names in ignored.items()
        }
        return [f"{', '.join(names)}: no effect {why}" for why, names in changed.items() if names]


deprecated.forward_old_names(__name__)
