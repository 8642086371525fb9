"""The egos as MORAI's clients name them."""

from carla_bridge.adapters.morai.conventions import FIRST_EGO
from carla_bridge.adapters.morai.ego import Cockpit
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import EgoVehicle


class Fleet:
    """Gives each ego a cockpit."""

    def __init__(self, settings: MoraiSettings, road_map: Map) -> None:
        self.cockpits: list[Cockpit] = []
        self._settings, self._map = settings, road_map

    def meet(self, actor: Actor) -> None:
        """Take note of a new actor."""
        if isinstance(actor, EgoVehicle):
            cockpit = actor.add(Cockpit(actor, self._settings, self._map))
            self.cockpits.append(cockpit)
            cockpit.resources.callback(self.cockpits.remove, cockpit)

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
