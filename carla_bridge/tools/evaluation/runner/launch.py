"""Starts the simulator and the bridge for one route, and builds the example driver's command."""

import math
import socket
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from carla_bridge.convert import axes
from carla_bridge.opendrive.route import Route
from carla_bridge.outbox.names import sanitised
from carla_bridge.tools.child_processes import SIMULATOR, ChildProcesses, parameter_arguments
from carla_bridge.tools.evaluation.runner.options import GROUND_TRUTH_PARTS
from carla_bridge.tools.evaluation.runner.task import Inputs, Task, uses_autoware
from carla_bridge.tools.evaluation.stepper import PACING
from carla_bridge.tools.evaluation.trace_recorder import COLLISION

SERVER_TIMEOUT_SECONDS = 60.0
_WORLD_TOPICS = (
    "objects",
    "world_info",
    *(f"traffic_lights/{each}" for each in ("info", "status", "frame")),
)
_RECORDED_TOPICS = (
    *("odometry", "vehicle_info", "vehicle_status", COLLISION),
    *("vehicle_control_cmd", "ackermann_control_cmd"),
)
"""The bridge records these topics of the ego, and those in _WORLD_TOPICS."""


def start_server(
    children: ChildProcesses, resources: ExitStack, task: Task, folder: Path
) -> dict[str, object]:
    """Start the embedded simulator if it is used. Return the bridge's host, port and town."""
    given, path = task.given, folder / f"{task.town.removesuffix('.xodr')}.xodr"
    path.write_text(task.opendrive, "utf-8")
    if not given["embedded"]:
        town = path if task.town.endswith(".xodr") else task.town
        return {"host": given["host"] or "localhost", "port": given["port"] or 2000, "town": town}
    x, y, _ = axes.vectors(Route(task.points).points[0])
    flags = {"map": path, "seed": task.seed, "wait-at": f"{x},{y}"}
    flags |= {name: given[name] for name in ("traffic", "walkers")}
    # This socket is bound but does not listen. It reserves the simulator's port, so the simulator
    # and the bridge can start at the same time.
    port_holder = resources.enter_context(socket.socket())
    port_holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    port_holder.bind(("127.0.0.1", 0))
    flags["port"] = port = port_holder.getsockname()[1]
    arguments = [f"--{name}={value}" for name, value in flags.items()]
    children.start(SIMULATOR, "carla_bridge.simulator", arguments)
    return {"host": "127.0.0.1", "port": port, "town": "none"}


def start_bridge(
    children: ChildProcesses, task: Task, inputs: Inputs, server: dict[str, object], record: Path
) -> None:
    """Start the bridge in lock-step, with the ego at the start of the route."""
    given, route, settings = task.given, Route(task.points), inputs.settings
    (x, y, z), (dx, dy, dz) = route.points[0], route.tangents[0]
    z += 0.02 if given["embedded"] else 0.3  # Unreal refuses a car that touches the road.
    start = f"{x},{y},{z},0,{-math.degrees(math.asin(dz))},{math.degrees(math.atan2(dy, dx))}"
    module, switches = "carla_bridge.node", {}
    if uses_autoware(given):
        module = "carla_bridge.adapters.autoware"
        switches = _ground_truth_switches(given)
    if given.get("green_lights"):
        switches["green_lights"] = True
    children.node(
        "bridge",
        module,
        **server,
        **switches,
        **{f"topics./carla/{sanitised(inputs.ego)}/{PACING}.enabled": True},
        **{f"spawn_point_{inputs.ego}": start} if inputs.ego in settings.spawn_points else {},
        config=given["config"],
        objects_definition_file=settings.objects_definition_file,
        spawn_point=start,
        spawn_sensors_only=False,
        passive=False,
        synchronous_mode=True,
        synchronous_mode_wait_for_vehicle_control_command=True,
        lock_step_pacing="every_frame"
        if settings.lock_step_pacing == "every_frame"
        else "adaptive",
        # A stack that has lost a frame gets another one before its time is up.
        control_wait_timeout=given["answer_timeout"] / 2,
        real_time_factor=0,
        sensor_timeout=SERVER_TIMEOUT_SECONDS,
        timeout=SERVER_TIMEOUT_SECONDS,
        record=record,
        record_topics=recorded_by_bridge(task, inputs),
    )


def _ground_truth_switches(given: dict[str, Any]) -> dict[str, bool]:
    """Return the parameters that --ground-truth sets. By default, a config file decides."""
    chosen = given.get("ground_truth") or ("" if given["config"] else "all")
    parts = GROUND_TRUTH_PARTS if chosen == "all" else chosen.split(",")
    return {f"ground_truth_{it}": it in parts for it in GROUND_TRUTH_PARTS} if chosen else {}


def recorded_by_bridge(task: Task, inputs: Inputs) -> list[str]:
    """Return the names and patterns of the small topics that the bridge records on every route."""
    defaults = ["/clock", "/tf", "/tf_static", *_default_names(inputs.ego, _RECORDED_TOPICS)]
    rules = map(inputs.settings.routing.topic, defaults)
    names = [rule.name for rule in rules if rule.enabled]
    absolute = [name if name.startswith("/") else f"/{name}" for name in names if name[0] != "~"]
    return [*absolute, *["/control/command/*"] * uses_autoware(task.given)]


def example_driver_command(inputs: Inputs) -> list[str]:
    """Return the command that starts the example driver, with the bridge's config file."""
    parameters = {"role_name": sanitised(inputs.ego), "config": inputs.settings.config}
    module = "carla_bridge.tools.driving.driver"
    return [sys.executable, "-m", module, "--ros-args", *parameter_arguments(parameters)]


def _default_names(ego: str, ego_topics: tuple[str, ...]) -> list[str]:
    own = (f"{sanitised(ego)}/{topic}" for topic in ego_topics)
    return [f"/carla/{each}" for each in (*_WORLD_TOPICS, *own)]
