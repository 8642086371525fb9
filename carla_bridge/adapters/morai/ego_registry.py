"""Finds egos by the ids and numbers that MORAI's clients use."""

from carla_bridge.adapters.morai.conventions import FIRST_EGO
from carla_bridge.adapters.morai.ego import MoraiEgo
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import EgoVehicle


class EgoRegistry:
    """The list of all egos' MoraiEgo adapters, in the order in which the egos appeared."""

    def __init__(self, settings: MoraiSettings, road_map: Map) -> None:
        self.by_id: list[MoraiEgo] = []
        self._settings, self._map = settings, road_map

    def on_actor_added(self, actor: Actor) -> None:
        """Give a new actor a MoraiEgo if it is an ego."""
        if isinstance(actor, EgoVehicle):
            morai_ego = actor.add(MoraiEgo(actor, self._settings, self._map))
            self.by_id.append(morai_ego)
            morai_ego.resources.callback(self.by_id.remove, morai_ego)

    def first(self, frame: Frame) -> MoraiEgo | None:
        """Return the first ego, which the topics describe, or None if it is not in the frame."""
        return self.by_id[0] if self.by_id and self.by_id[0].ego.id in frame.actors else None

    def nth(self, place: int) -> MoraiEgo:
        """Return an ego by its index in the order of appearance, or raise InvalidValueError."""
        if place >= len(self.by_id) or not self.by_id[place].ready:
            raise InvalidValueError(f"there is no ego{f' number {place}' if place else ''} yet")
        return self.by_id[place]

    def find(self, ego_id: int = FIRST_EGO) -> MoraiEgo:
        """Return an ego by its id, or raise InvalidValueError."""
        ids = [morai_ego.ego.id for morai_ego in self.by_id]
        if ego_id != FIRST_EGO and ego_id not in ids:
            raise InvalidValueError(f"no ego has the id {ego_id}; use one of {[FIRST_EGO, *ids]}")
        return self.nth(0 if ego_id == FIRST_EGO else ids.index(ego_id))
