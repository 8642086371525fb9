"""Every parameter: its name, default, meaning and range."""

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
"""x, y and z in metres, then roll, pitch and yaw in degrees, in ROS axes."""

MAX_COORDINATE = 1e7


def optional_text(value: Value) -> str:
    """Read text, where "none" stands for the empty value that a launch argument cannot have."""
    return "" if value.text().lower() == "none" else value.text()


def read_spawn_point(value: Value) -> SpawnPoint:
    """Read six numbers, or none."""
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
    """The parameters, and the config file's sections."""

    config: str = parameter("", "YAML file with parameters, topics and frames", optional_text)
    host: str = parameter("localhost", "The server's address", _read_host)
    port: int = parameter(2000, "The server's RPC port", lambda value: value.integer(1, 65535))
    timeout: float = number(2.0, "Wall seconds until a server is reported as busy", 0.001, 1e6)
    connect_timeout: float = number(0.0, "Wall seconds to wait for a server; 0 is for ever")
    load_timeout: float = number(0.0, "Wall seconds for loading a map; 0 is for ever", 0, 1e6)
    town: str = parameter("", "Map name or .xodr file; empty keeps the server's", optional_text)
    weather: str = parameter(
        "", "A CARLA preset such as HardRainNoon; empty keeps the server's", read_preset, live=True
    )
    passive: bool = parameter(False, "Change no settings and follow another client's ticks")
    synchronous_mode: bool = parameter(True, "Tick the world and wait for its sensors")
    synchronous_mode_wait_for_vehicle_control_command: bool = parameter(
        False, "Lock-step: after each frame, wait for every ego's command"
    )
    fixed_delta_seconds: float = number(
        0.05, "Simulated seconds per frame; 0 lets them vary", 0, 10
    )
    real_time_factor: float = number(
        1.0, "Simulated seconds per wall second; 0 is as fast as possible", live=True
    )
    sensor_timeout: float = number(1.0, "Wall seconds that a frame waits for all its sensors")
    control_wait_timeout: float = number(
        1.0, "Wall seconds that lock-step waits for a command; 0 is for ever"
    )
    lock_step_egos: tuple[str, ...] = parameter(
        (), "Role names of the egos whose commands lock-step waits for; empty is all"
    )
    control_timeout: float = number(
        0.0, "Simulated seconds without a command until the ego brakes; 0 is off"
    )
    monotonic_time: bool = parameter(False, "Let stamps go on rising when a new episode begins")
    ground_truth_tf: bool = parameter(True, "Publish the transform from map to each ego")
    register_all_sensors: bool = parameter(True, "Bridge other clients' sensors too")
    ego_vehicle_role_name: tuple[str, ...] = parameter(
        EGO_NAMES, "Role names that make an ego", read_ego_names
    )
    name_attribute: str = parameter(
        "role_name",
        "The attribute that names topics and frames: role_name or ros_name",
        lambda value: value.choice(("role_name", "ros_name")),
    )
    objects_definition_file: str = parameter("", "Spawn file", optional_text)
    spawn_sensors_only: bool = parameter(False, "Spawn no vehicles; wait for them to appear")
    role_name: str = parameter("", "Another id for the spawn file's first ego", optional_text)
    vehicle_filter: str = parameter("", "Another type for that ego", optional_text)
    spawn_point: SpawnPoint = parameter((), "x,y,z,roll,pitch,yaw for that ego", read_spawn_point)
    resource_folders: tuple[str, ...] = parameter(
        (), "Folders whose spawn files and maps the standard services may read"
    )
    record: str = parameter("", "MCAP file to write", optional_text)
    record_topics: tuple[str, ...] = parameter(("/**",), "Names or patterns of topics to record")
    record_compression: str = parameter(
        "lz4", "lz4, zstd or none", lambda value: value.choice(("lz4", "zstd", "none"))
    )
    gateway: bool = parameter(True, "Pass the client's calls through the gateway process")
    fast_paths: bool = parameter(True, "Use the optimisations that rely on libraries' internals")

    spawn_points: dict[str, SpawnPoint] = field(default_factory=dict)
    """The spawn_point_<id> parameters, by id."""
    routing: Routing = field(default_factory=Routing)
    sensors: SensorRules = field(default_factory=SensorRules)
    shipped_rules: frozenset[tuple[str, str]] = frozenset()
    """The sections and keys of the rules that come from a shipped config file."""
    inputs: ClassVar[Mapping[str, Callable[[Path], bool]]] = {
        "objects_definition_file": Path.is_file,
        "town": Path.is_file,
    }
    """The parameters that name something to read, each with the test of whether it is there."""

    @property
    def ticks(self) -> bool:
        """Whether the bridge advances the world."""
        return self.synchronous_mode and not self.passive

    @property
    def lock_step(self) -> bool:
        """Whether frames wait for commands."""
        return self.ticks and self.synchronous_mode_wait_for_vehicle_control_command

    @property
    def command_wait(self) -> float:
        """Wall seconds that a frame waits in lock-step."""
        return self.control_wait_timeout or math.inf

    @property
    def load_patience(self) -> float:
        """Wall seconds for one attempt at something that reads a whole map."""
        return self.load_timeout or 120.0

    def is_too_silent(self, seconds: float) -> bool:
        """Tell whether an ego must brake after so long without a command."""
        # Simulated time is a sum of single-precision steps, and can fall just short.
        return 0 < self.control_timeout * (1 - 1e-6) <= seconds

    def without_effect(self) -> list[str]:
        """Return a sentence for each reason why parameters that were changed will do nothing."""
        ticking = ["synchronous_mode_wait_for_vehicle_control_command", "real_time_factor"]
        ticking += ["sensor_timeout", "control_wait_timeout", "lock_step_egos"]
        ignored = {}
        if self.passive:
            ignored["in passive mode"] = ["town", "fixed_delta_seconds", *ticking]
        elif not self.synchronous_mode:
            ignored["in asynchronous mode"] = ticking
        elif not self.lock_step:
            ignored["without lock-step"] = ["control_wait_timeout", "lock_step_egos"]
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
