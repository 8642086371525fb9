"""The base class of MORAI's groups of topics and services."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Header

from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import THROTTLE_SECONDS
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent


class EndpointGroup(Child):
    """A group of MORAI's topics and services.

    It is a child of the tree's root, so its topics and services outlast any ego.
    """

    def __init__(self, parent: Parent, egos: EgoRegistry) -> None:
        super().__init__(parent)
        self.egos = egos
        self._last_refusal = ""

    def on_actor_added(self, actor: Actor) -> None:
        """Handle an actor that has been added to the tree. The default does nothing."""

    def header(self) -> Header:
        """Return the header of the latest frame."""
        frame, frame_id = self.context.frame, self.map_frame
        return frame.header(frame_id) if frame else Header(frame_id=frame_id)

    def serve(
        self, name: str, kind: Any, answer: Callable[[Any], Any], failure: Callable[[Any], Any]
    ) -> None:
        """Offer a service whose request and response each wrap a single message.

        answer takes the request's message and returns the response's. If it raises an exception,
        failure is called in the same way instead.
        """

        def respond(wrapped: Any, reply: Any) -> Any:
            request = getattr(wrapped, "request", None)
            try:
                reply.response = answer(request)
            except (InvalidValueError, UserError, RuntimeError) as error:
                self._log_refusal(f"{name}: refused: {error}")
                reply.response = failure(request)
            except Exception as error:
                self.report(error)
                reply.response = failure(request)
            reply.response.header = self.header()
            return reply

        self.context.outbox.serve(self.resources, name, kind, respond)

    def _log_refusal(self, refusal: str) -> None:
        """Log a refusal, as a failed reply has no text. Only identical repeats are throttled."""
        period = THROTTLE_SECONDS if refusal == self._last_refusal else 0.0
        self._last_refusal = refusal
        self.log.throttled(refusal, key="refusal", period=period)
