"""The egos as MORAI's clients name them, and the base of the endpoints that they share."""

from collections.abc import Callable
from typing import Any, cast

from std_msgs.msg import Header

from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.errors import UserError
from carla_bridge.log import THROTTLE_SECONDS
from carla_bridge.morai.cockpit import Cockpit
from carla_bridge.morai.conventions import FIRST_EGO
from carla_bridge.morai.settings import MoraiSettings
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import EgoVehicle


class Fleet(Child):
    """Gives each ego a cockpit."""

    def advertise(self) -> None:
        self.cockpits: list[Cockpit] = []
        self.root.on_added.append(self._equip)

    def first(self, frame: Frame) -> Cockpit | None:
        """Return the ego that the topics describe, if a frame has it."""
        return (
            self.cockpits[0] if self.cockpits and self.cockpits[0].ego.id in frame.actors else None
        )

    def nth(self, place: int) -> Cockpit:
        """Return an ego by its place in the order of arrival, or refuse the message."""
        if place >= len(self.cockpits) or not self.cockpits[place].ready:
            raise InvalidValueError(f"there is no ego{f' number {place}' if place else ''} yet")
        return self.cockpits[place]

    def find(self, ego_id: int = FIRST_EGO) -> Cockpit:
        """Return an ego by its id, or refuse the message."""
        ids = [cockpit.ego.id for cockpit in self.cockpits]
        if ego_id != FIRST_EGO and ego_id not in ids:
            raise InvalidValueError(f"no ego has the id {ego_id}; use one of {[FIRST_EGO, *ids]}")
        return self.nth(0 if ego_id == FIRST_EGO else ids.index(ego_id))

    def _equip(self, actor: Actor) -> None:
        if isinstance(actor, EgoVehicle):
            cockpit = actor.add(Cockpit(actor))
            self.cockpits.append(cockpit)
            cockpit.resources.callback(self.cockpits.remove, cockpit)


def sensors_of(carrier: Actor) -> list[Sensor]:
    """Return the sensors that a user has put on an actor, in the order of their spawning."""
    return [each for each in carrier.children if isinstance(each, Sensor) and not each.private]


class Endpoints(Child):
    """Some of MORAI's topics and services. As a child of the root, they outlast any ego."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet.root)
        self.fleet = fleet
        self.settings = cast(MoraiSettings, self.context.settings)
        self._last_refusal = ""

    def header(self) -> Header:
        """Return the header of the latest frame."""
        frame, frame_id = self.context.frame, self.context.map_frame
        return frame.header(frame_id) if frame else Header(frame_id=frame_id)

    def serve(
        self, name: str, kind: Any, answer: Callable[[Any], Any], failure: Callable[[Any], Any]
    ) -> None:
        """Offer a service, whose halves hold one message each. failure replies if answer raises."""

        def respond(wrapped: Any, reply: Any) -> Any:
            request = getattr(wrapped, "request", None)
            try:
                reply.response = answer(request)
            except (InvalidValueError, UserError, RuntimeError) as error:
                self._warn_of(f"{name}: refused: {error}")
                reply.response = failure(request)
            except Exception as error:
                self.report(error)
                reply.response = failure(request)
            reply.response.header = self.header()
            return reply

        self.context.outbox.serve(self.resources, name, kind, respond)

    def _warn_of(self, refusal: str) -> None:
        """A failed reply has no text, so each is logged, except for a polling client's repeats."""
        period = THROTTLE_SECONDS if refusal == self._last_refusal else 0.0
        self._last_refusal = refusal
        self.log.throttled(refusal, key="refusal", period=period)
