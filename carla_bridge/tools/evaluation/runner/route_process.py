"""The program that drives one route. It reads task.json from a folder and writes outcome.json."""

import json
import os
import shutil
import sys
import time
import traceback
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import adopt_orphans
from carla_bridge.common.runtime.process import stopping
from carla_bridge.common.signals import set_on_signals
from carla_bridge.outbox.names import sanitised
from carla_bridge.tools.child_processes import ChildProcesses
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.hazards import Hazard
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.progress import BLOCKED_SECONDS
from carla_bridge.tools.evaluation.recording import join_recordings
from carla_bridge.tools.evaluation.routes import RoutePoints
from carla_bridge.tools.evaluation.runner import launch, route_files, viewing
from carla_bridge.tools.evaluation.runner.drive_summary import with_drive
from carla_bridge.tools.evaluation.runner.processes import (
    ADDED_VARIABLE,
    end_descendants,
    use_batch_scheduling,
)
from carla_bridge.tools.evaluation.runner.route_files import BRIDGE_RECORDING, OWN_RECORDING
from carla_bridge.tools.evaluation.runner.stack import Stack
from carla_bridge.tools.evaluation.runner.task import Inputs, Task, read_inputs, uses_autoware
from carla_bridge.tools.evaluation.scoring import EndRules
from carla_bridge.tools.evaluation.stepper import StackError
from carla_bridge.tools.evaluation.supervisor import DrivePlan, RouteSupervisor
from carla_bridge.tools.evaluation.topic_recorder import TopicRecorder
from carla_bridge.tools.evaluation.trace import Infraction, Sample
from carla_bridge.tools.ros_domains import free_domain, keep_discovery_local

GREEN_LIGHTS_NOTE = "All traffic lights were held at green, so the score says nothing about them"
VIEWER_NOTE = "The viewer ended early, so its page lacks the rest of this route"


class RouteProcess:
    """The drive of one route. It starts the server, the bridge and the stack, in that order."""

    def __init__(self, task: Task, folder: Path) -> None:
        self._task, self._given, self._folder = task, task.given, folder
        self._children, self._viewer = ChildProcesses(), ChildProcesses()
        """The viewer is not among the other children, as the drive goes on if it ends."""
        self._stack: Stack | None = None
        self._supervisor: RouteSupervisor | None = None
        self._topics: TopicRecorder | None = None
        self._compression = "lz4"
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
                if self._topics:
                    self._topics.keep_last_sensors()
            except KeyboardInterrupt:
                fault, reason = FailureReason.INTERRUPTED, Outcome.reason
            except Exception as error:
                fault, reason = FailureReason.RUN, f"The run failed: {error}"
                if not isinstance(error, UserError):
                    traceback.print_exc()
        outcome = Outcome(fault, reason, log=self._end_of_log(fault))
        if self._stack and self._supervisor and self._supervisor.recorder.samples:
            outcome = with_drive(outcome, self._task, self._supervisor, self._stack.log)
        notes = [*outcome.notes, *self._finish_recording(outcome)]
        if self._stack and self._stack.is_left_running:
            notes.append("The stack may still be running: this user is not allowed to stop it")
        return replace(outcome, wall_seconds=time.monotonic() - began, notes=notes)

    def _drive(self, resources: ExitStack) -> None:
        task, given = self._task, self._given
        inputs = self._read_inputs()
        os.environ["ROS_DOMAIN_ID"] = domain = str(resources.enter_context(free_domain()))
        self._tell(f"starting with ROS_DOMAIN_ID={domain}")
        resources.enter_context(self._children)
        server = launch.start_server(self._children, resources, task, self._folder)
        launch.start_bridge(self._children, task, inputs, server, self._folder / BRIDGE_RECORDING)
        arguments = ["--ros-args", "--log-level", "warn"]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        resources.callback(rclpy.shutdown)
        client = BridgeClient(inputs.settings.routing, sanitised(inputs.ego), self._check)
        resources.callback(client.node.destroy_node)
        supervisor = self._supervisor = self._make_supervisor(client)
        if given.get("green_lights") or inputs.settings.green_lights:
            supervisor.notes.append(GREEN_LIGHTS_NOTE)
        supervisor.prepare()
        topics = TopicRecorder(
            client,
            supervisor.recorder,
            self._folder / OWN_RECORDING,
            wanted=inputs.settings.record_topics,
            recorded_elsewhere=launch.recorded_by_bridge(task, inputs),
            sensor_bytes=given.get("sensor_limit", 0) * 1e6,
        )
        topics.prepare(supervisor.route_publisher.messages)
        self._topics, self._compression = topics, inputs.settings.record_compression
        viewing.feed_page(resources.enter_context(self._viewer), task.name)
        variables = {"CARLA_HOST": str(server["host"]), "CARLA_PORT": str(server["port"])}
        command = given["command"] or launch.example_driver_command(inputs)
        if not given["command"]:
            variables[ADDED_VARIABLE] = ""  # The example driver is one of our own processes.
        use_batch_scheduling(not given["command"])  # A user's stack runs as it does anywhere else.
        self._stack = Stack(command, self._folder / route_files.STACK_LOG, variables)
        use_batch_scheduling(True)
        resources.callback(self._stack.stop)
        supervisor.watch(given["start_timeout"], given["answer_timeout"], self._write_progress)

    def _read_inputs(self) -> Inputs:
        if Path(self._given["folder"]).is_dir():
            os.chdir(self._given["folder"])
        inputs = read_inputs(self._given, lambda _: None)
        for name, digest in inputs.digests.items():
            if self._task.digests.get(name, digest) != digest:
                raise UserError(f"the {name} is not the same as when the run began")
        return inputs

    def _make_supervisor(self, client: BridgeClient) -> RouteSupervisor:
        task, given = self._task, self._given
        plan = DrivePlan(
            [Hazard.from_json(each) for each in task.hazards],
            task.weather,
            EndRules(given.get("blocked_timeout", BLOCKED_SECONDS), given.get("fail_fast", False)),
            given.get("real_time_factor"),
        )
        supervisor = RouteSupervisor(client, RoutePoints(task.points, task.options), plan=plan)
        supervisor.on_sample, supervisor.on_infraction = self._on_sample, self._on_infraction
        if uses_autoware(given):
            from carla_bridge.tools.evaluation.autoware_starter import GOAL, AutowareStarter

            publisher = supervisor.route_publisher
            starter = supervisor.starter = AutowareStarter(client, publisher.path, task.options)
            publisher.send_goal_to(GOAL, starter.may_repeat_goal)
        return supervisor

    def _check(self) -> None:
        """Raise if this process is asked to stop, or if a child process or the stack has ended."""
        if stopping.is_set():
            raise KeyboardInterrupt
        for name, status in self._children.ended().items():
            raise UserError(f"the {name} ended with status {status}")
        if self._viewer.ended() and self._supervisor and VIEWER_NOTE not in self._supervisor.notes:
            self._supervisor.notes.append(VIEWER_NOTE)
        if self._stack:
            self._stack.check()
        if self._topics:
            self._topics.scan()

    def _on_sample(self, sample: Sample) -> None:
        if self._stack and self._topics:
            self._stack.log.note_frame(sample.seconds)
            self._topics.note_sample(sample)
            if not sample.seconds:
                self._topics.scan(now=True)

    def _on_infraction(self, infraction: Infraction) -> None:
        self._tell(f"{infraction.summary} after {infraction.seconds:.2f} s")
        if self._topics:
            self._topics.keep_sensors(infraction)

    def _tell(self, text: str) -> None:
        with (self._folder / route_files.EVENTS).open("a", encoding="utf-8") as events:
            events.write(f"{text}\n")

    def _write_progress(self, percent: float) -> None:
        if int(percent) != self._written_percent:
            self._written_percent = int(percent)
            (self._folder / route_files.PROGRESS).write_text(f"{self._written_percent}%")

    def _end_of_log(self, fault: FailureReason) -> str:
        if self._stack:
            self._stack.log.remove_interrupt_tracebacks()
        if fault is FailureReason.RUN:
            return route_files.tail(self._folder / route_files.BRIDGE_LOG)
        return self._stack.log.ending() if self._stack else ""

    def _finish_recording(self, outcome: Outcome) -> list[str]:
        """Write the recording, unless the drive was perfect. Return notes on what it lacks."""
        parts = [self._folder / BRIDGE_RECORDING, self._folder / OWN_RECORDING]
        target = self._folder / route_files.RECORDING
        if self._topics:
            self._topics.finish(outcome.verdict.infractions)
        notes = self._topics.notes if self._topics else []
        if outcome.status != "Perfect" and parts[0].exists():
            try:
                existing = [part for part in parts if part.exists()]
                start = round(outcome.start_stamp * 1e9)
                join_recordings(existing, target, start, self._compression)
            except Exception as error:  # The outcome matters more than a complete recording.
                parts[0].replace(target)
                notes.append(f"The recording lacks the route and the stack's topics: {error!r}")
        return notes


def main(folder: Path) -> None:
    """Drive the route of the task in a folder, and write the outcome there."""
    set_on_signals(stopping)
    adopt_orphans()
    keep_discovery_local()
    use_batch_scheduling(True)
    parent, task = os.getppid(), Task(**json.loads((folder / route_files.TASK).read_text()))
    (folder / route_files.OUTCOME).write_text(RouteProcess(task, folder).run().to_json())
    if os.getppid() != parent and folder.name.startswith(route_files.FOLDER_PREFIX):
        shutil.rmtree(folder)  # The parent was killed, and cannot remove it.


if __name__ == "__main__":
    main(Path(sys.argv[1]))
