"""Signs and lights."""

from carla_bridge.tree.actor import Actor


class Traffic(Actor):
    """Something that the map put beside the road."""


class TrafficLight(Traffic):
    """Appears in the lists of traffic lights."""

    @property
    def state(self) -> int:
        """One of CarlaTrafficLightStatus's constants, which are CARLA's numbers."""
        return int(self.actor.state)
