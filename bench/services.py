"""Measures the call rate of the standard simulation services, and memory over many resets."""

import time
from collections.abc import Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from simulation_interfaces import msg, srv

from bench.processes import START_SECONDS, memory_mb
from bench.rigs import Rig
from bench.trial import Trial, bridge
from carla_bridge.common.errors import UserError

CALLS = 1000


def measure() -> Iterator[str]:
    """Yield a line each for the rate of steps, the rate of resets and the memory."""
    with Trial(Rig(), bridge()) as trial:
        context = rclpy.Context()
        context.init(args=[], domain_id=trial.domain)
        node = rclpy.create_node("caller", context=context, start_parameter_services=False)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        clients: dict[str, Any] = {}

        def call(name: str, service_type: Any, **fields: object) -> None:
            if name not in clients:
                clients[name] = node.create_client(service_type, name)
                clients[name].wait_for_service(START_SECONDS)
            future = clients[name].call_async(service_type.Request(**fields))
            deadline = time.monotonic() + START_SECONDS
            # Jazzy's spin_until_future_complete leaves a task behind, and slows with every call.
            while not future.done() and time.monotonic() < deadline:
                executor.spin_once(1.0)
            if not future.done() or future.result().result.result != msg.Result.RESULT_OK:
                raise UserError(f"{name} failed: {future.result()}")

        def rate(name: str, service_type: Any) -> float:
            call(name, service_type)
            began = time.monotonic()
            for _ in range(CALLS):
                call(name, service_type)
            return CALLS / (time.monotonic() - began)

        paused = msg.SimulationState(state=msg.SimulationState.STATE_PAUSED)
        call("/set_simulation_state", srv.SetSimulationState, state=paused)
        yield f"- Single steps: {rate('/step_simulation', srv.StepSimulation):.0f} a second."
        yield f"- Resets: {rate('/reset_simulation', srv.ResetSimulation):.0f} a second."
        samples = []
        for _ in range(CALLS):
            call("/reset_simulation", srv.ResetSimulation)
            call("/step_simulation", srv.StepSimulation)
            samples.append(memory_mb([trial.program]))
        first, last = samples[0], samples[-1]
        yield f"- {first:.1f} MB after one reset and step, and {last:.1f} MB after {CALLS:,}."
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
