"""The contents of an episode, which are all that its sensors can access."""

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.contacts import Contact
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.physics_space import PhysicsSpace
from carla_bridge.simulator.scene.view import Scene
from carla_bridge.simulator.weather import Weather


class WorldContents:
    """The map, actors, weather and contacts of an episode. Only World changes them."""

    origin = np.zeros(3)
    """The origin of reported wheel positions and sensor poses. It moves only with --like."""

    def __init__(self, road_map: RoadMap) -> None:
        self.map = road_map
        self.seconds = 0.0
        self.weather = Weather()
        self.actors: dict[int, Actor] = {}
        self.contacts: list[Contact] = []
        self.scene = Scene(road_map.scenery, self.actors)
        self.space = PhysicsSpace(road_map)


deprecated.forward_old_names(__name__)
