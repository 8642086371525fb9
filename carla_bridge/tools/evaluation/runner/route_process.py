"""The program that drives one route. It reads task.json from a folder and writes outcome.json."""

import json
import math
import os
import socket
import sys
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from carla_bridge.adapters.autoware.settings import GROUND_TRUTH
from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import adopt_orphans
from carla_bridge.common.runtime.process import stopping
from carla_bridge.common.signals import set_on_signals
from carla_bridge.convert import axes
from carla_bridge.opendrive.route import Route
from carla_bridge.outbox.names import sanitised
from carla_bridge.settings import Settings
from carla_bridge.tools.child_processes import SIMULATOR, ChildProcesses
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.reports.drawings import bounds
from carla_bridge.tools.evaluation.routes import RoutePoints
from carla_bridge.tools.evaluation.runner.route_files import (
    BRIDGE_LOG,
    OUTCOME,
    PROGRESS,
    RECORDING,
    STACK_LOG,
    TASK,
    tail,
)
from carla_bridge.tools.evaluation.runner.stack import Stack, end_descendants
from carla_bridge.tools.evaluation.runner.task import Task, read_settings, uses_autoware
from carla_bridge.tools.evaluation.supervisor import RouteSupervisor, StackError
from carla_bridge.tools.evaluation.trace_recorder import COLLISION
from carla_bridge.tools.ros_domains import free_domain, keep_discovery_local

SERVER_TIMEOUT_SECONDS = 60.0
TRACK_POINTS = 1500
_WORLD_TOPICS = (
    "objects",
    "world_info",
    *(f"traffic_lights/{each}" for each in ("info", "status", "frame")),
)
_EGO_TOPICS = ("odometry", "objects", "vehicle_info", "vehicle_control_cmd", "waypoints")
"""The example driver uses these topics and those in _WORLD_TOPICS."""
_AUTOWARE_GOAL = "/planning/mission_planning/goal"


class RouteProcess:
    """The drive of one route. It starts the server, the bridge and the stack, in that order."""

    def __init__(self, task: Task, folder: Path) -> None:
        self._task, self._given, self._folder = task, task.given, folder
        self._children = ChildProcesses()
        self._stack: Stack | None = None
        self._supervisor: RouteSupervisor | None = None
        self._written_percent = -1

    def run(self) -> Outcome:
        """Drive the route and return its outcome, even after an error or an interruption."""
        began, fault, reason = time.monotonic(), FailureReason.NONE, ""
        with ExitStack() as resources:
            resources.callback(end_descendants)
            try:
                self._drive(resources)
            except StackError as error:
                fault, reason = FailureReason.STACK, str(error)
            except KeyboardInterrupt:
                fault, reason = FailureReason.INTERRUPTED, Outcome.reason
            except Exception as error:
                fault, reason = FailureReason.RUN, f"The run failed: {error}"
                if not isinstance(error, UserError):
                    traceback.print_exc()
        log = tail(self._folder / (BRIDGE_LOG if fault is FailureReason.RUN else STACK_LOG))
        if not (supervisor := self._supervisor) or not supervisor.recorder.samples:
            return Outcome(fault, reason, wall_seconds=time.monotonic() - began, log=log)
        drive_score = supervisor.score()
        samples = [
            each for each in supervisor.recorder.samples if each.seconds <= drive_score.seconds
        ]
        track = [*samples[:: len(samples) // TRACK_POINTS + 1], samples[-1]]
        return Outcome(
            fault,
            reason,
            drive_score,
            time.monotonic() - began,
            log,
            [
                f"Hazard {each.hazard.kind.name.lower()} "
                f"at {each.hazard.metres:.0f} m: {each.outcome}"
                for each in supervisor.hazard_actors
            ],
            [
                [round(value, 2) for value in (each.seconds, *each.place[:2], each.speed)]
                for each in track
            ],
            list(supervisor.road.lane_polylines(*bounds(self._task.points))),
        )

    def _drive(self, resources: ExitStack) -> None:
        task, given = self._task, self._given
        if Path(given["folder"]).is_dir():
            os.chdir(given["folder"])
        settings, ego = read_settings(given, lambda _: None)
        os.environ["ROS_DOMAIN_ID"] = str(resources.enter_context(free_domain()))
        resources.enter_context(self._children)
        server = self._start_server(resources)
        self._start_bridge(settings, ego, server)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        resources.callback(rclpy.shutdown)
        client = BridgeClient(settings.routing, sanitised(ego), self._check)
        resources.callback(client.node.destroy_node)
        self._supervisor = RouteSupervisor(
            client, RoutePoints(task.points, task.options), task.seed if given["hazards"] else None
        )
        if uses_autoware(given):
            self._supervisor.send_goal_to(_AUTOWARE_GOAL)
        self._supervisor.prepare()
        variables = {"CARLA_HOST": str(server["host"]), "CARLA_PORT": str(server["port"])}
        command = given["command"] or _example_driver_command(settings, sanitised(ego))
        self._stack = Stack(command, self._folder / STACK_LOG, variables)
        resources.callback(self._stack.stop)
        self._supervisor.watch(
            given["start_timeout"], given["answer_timeout"], self._write_progress
        )

    def _start_server(self, resources: ExitStack) -> dict[str, object]:
        """Start the embedded simulator if it is used. Return the bridge's host, port and town."""
        task, given = self._task, self._given
        path = self._folder / f"{task.town.removesuffix('.xodr')}.xodr"
        path.write_text(task.opendrive, "utf-8")
        if not given["embedded"]:
            town = path if task.town.endswith(".xodr") else task.town
            return {
                "host": given["host"] or "localhost",
                "port": given["port"] or 2000,
                "town": town,
            }
        x, y, _ = axes.vectors(Route(task.points).points[0])
        flags = {"map": path, "seed": task.seed, "wait-at": f"{x},{y}"}
        flags |= {name: given[name] for name in ("traffic", "walkers")}
        # This socket is bound but does not listen. It reserves the simulator's port, so the
        # simulator and the bridge can start at the same time.
        port_holder = resources.enter_context(socket.socket())
        port_holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        port_holder.bind(("127.0.0.1", 0))
        flags["port"] = port = port_holder.getsockname()[1]
        arguments = [f"--{name}={value}" for name, value in flags.items()]
        self._children.start(SIMULATOR, "carla_bridge.simulator", arguments)
        return {"host": "127.0.0.1", "port": port, "town": "none"}

    def _start_bridge(self, settings: Settings, ego: str, server: dict[str, object]) -> None:
        route = Route(self._task.points)
        (x, y, z), (dx, dy, dz) = route.points[0], route.tangents[0]
        z += 0.02 if self._given["embedded"] else 0.3  # Unreal refuses a car that touches the road.
        start = f"{x},{y},{z},0,{-math.degrees(math.asin(dz))},{math.degrees(math.atan2(dy, dx))}"
        ego_topics = (*_EGO_TOPICS, "ackermann_control_cmd", COLLISION)
        small_topics = [
            "/clock",
            "/tf",
            "/tf_static",
            *_default_topic_names(sanitised(ego), ego_topics),
        ]
        small_topics.remove(f"/carla/{sanitised(ego)}/objects")
        recorded = [
            settings.routing.topic(each).name for each in small_topics if "waypoints" not in each
        ]
        module, switches = "carla_bridge.node", {}
        if uses_autoware(self._given):
            module = "carla_bridge.adapters.autoware"
            switches = dict.fromkeys(() if self._given["config"] else GROUND_TRUTH, True)
            recorded.append("/control/command/*")
        self._children.node(
            "bridge",
            module,
            **server,
            **switches,
            **{f"spawn_point_{ego}": start} if ego in settings.spawn_points else {},
            config=self._given["config"],
            objects_definition_file=settings.objects_definition_file,
            spawn_point=start,
            spawn_sensors_only=False,
            passive=False,
            synchronous_mode=True,
            synchronous_mode_wait_for_vehicle_control_command=True,
            control_wait_timeout=0,
            real_time_factor=0,
            sensor_timeout=SERVER_TIMEOUT_SECONDS,
            timeout=SERVER_TIMEOUT_SECONDS,
            record=self._folder / RECORDING,
            record_topics=recorded if settings.record_topics == Settings().record_topics else None,
        )

    def _check(self) -> None:
        """Raise if this process is asked to stop, or if a child process or the stack has ended."""
        if stopping.is_set():
            raise KeyboardInterrupt
        for name, status in self._children.ended().items():
            raise UserError(f"the {name} ended with status {status}")
        if self._stack:
            self._stack.check()

    def _write_progress(self, percent: float) -> None:
        if int(percent) != self._written_percent:
            self._written_percent = int(percent)
            (self._folder / PROGRESS).write_text(f"{self._written_percent}%")


def _default_topic_names(ego: str, ego_topics: tuple[str, ...]) -> list[str]:
    return [
        f"/carla/{each}" for each in (*_WORLD_TOPICS, *(f"{ego}/{topic}" for topic in ego_topics))
    ]


def _example_driver_command(settings: Settings, ego: str) -> list[str]:
    """Return the command that starts the example driver, remapped to the configured topics."""
    names = {
        each: settings.routing.topic(each).name for each in _default_topic_names(ego, _EGO_TOPICS)
    }
    remappings = [
        word for old, new in names.items() if old != new for word in ("-r", f"{old}:={new}")
    ]
    module = "carla_bridge.tools.driving.driver"
    return [sys.executable, "-m", module, "--ros-args", "-p", f'role_name:="{ego}"', *remappings]


def main(folder: Path) -> None:
    """Drive the route of the task in a folder, and write the outcome there."""
    set_on_signals(stopping)
    adopt_orphans()
    keep_discovery_local()
    outcome = RouteProcess(Task(**json.loads((folder / TASK).read_text())), folder).run()
    (folder / OUTCOME).write_text(outcome.to_json())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
