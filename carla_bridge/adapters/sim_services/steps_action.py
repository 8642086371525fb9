"""The action /simulate_steps, which gives feedback after each frame."""

from collections.abc import Callable
from typing import Any

from rclpy.action import CancelResponse
from rclpy.task import Future
from simulation_interfaces.action import SimulateSteps
from simulation_interfaces.msg import Result

from carla_bridge.adapters.sim_services.results import OK, RefusedError

Step = Callable[[int, Callable[[int], bool], Callable[[RefusedError | None], None]], None]


def callbacks(step: Step, expect_calls: Callable[[], None]) -> dict[str, Any]:
    """Return the keyword arguments for the ActionServer.

    The server accepts every goal, because only a result can carry the reason for a refusal.
    """

    async def execute(goal: Any) -> Any:
        count, ended = goal.request.steps, Future()

        def go_on(done: int) -> bool:
            goal.publish_feedback(
                SimulateSteps.Feedback(completed_steps=done, remaining_steps=count - done)
            )
            return not goal.is_cancel_requested

        def finish(refusal: RefusedError | None) -> None:
            ended.set_result(refusal.result if refusal else Result(result=OK))
            expect_calls()

        try:
            step(count, go_on, finish)
            if not count:
                finish(None)
        except RefusedError as refusal:
            finish(refusal)
        result = await ended
        if goal.is_cancel_requested:
            goal.canceled()
        else:
            (goal.succeed if result.result == OK else goal.abort)()
        return SimulateSteps.Result(result=result)

    return {"execute_callback": execute, "cancel_callback": lambda goal: CancelResponse.ACCEPT}
