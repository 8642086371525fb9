"""Traffic signs and traffic lights."""

from carla_bridge.tree.actor import Actor


class Traffic(Actor):
    """A traffic sign or traffic light that belongs to the map."""


class TrafficLight(Traffic):
    """A traffic light, which appears in the traffic light topics."""

    @property
    def state(self) -> int:
        """Its state as a CarlaTrafficLightStatus constant. These equal CARLA's own numbers."""
        return int(self.actor.state)
