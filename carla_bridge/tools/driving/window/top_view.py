"""Draws the ego's surroundings from above, with the ego facing up."""

import cmath

import numpy as np
import pygame
from carla_msgs.msg import CarlaTrafficLightStatus
from derived_object_msgs.msg import Object
from numpy.typing import ArrayLike
from sensor_msgs_py.point_cloud2 import read_points

from carla_bridge.common.control.car import CarModel, CarState
from carla_bridge.common.control.vehicle_info import to_car
from carla_bridge.convert.axes import IDENTITY
from carla_bridge.opendrive.route import Array
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.driving.window.subscriptions import WindowData

PIXELS_PER_METRE = 6.0
RING_METRES = 20
ROUTE_METRES = 120
GROUND_HEIGHT = 0.3
BACKGROUND, RING = (14, 17, 23), (36, 42, 54)
GROUND, STRUCTURE = (72, 94, 126), (190, 215, 240)
ROUTE, EGO, VEHICLE, WALKER = (60, 160, 255), (80, 220, 130), (255, 150, 60), (230, 110, 230)
LIGHTS = {
    CarlaTrafficLightStatus.RED: (240, 60, 60),
    CarlaTrafficLightStatus.YELLOW: (250, 210, 50),
    CarlaTrafficLightStatus.GREEN: (50, 200, 90),
}


class TopView:
    """The top view of one frame, drawn on a pygame surface."""

    def __init__(self, surface: pygame.Surface, state: CarState) -> None:
        self._surface = surface
        self._state = state
        self._origin = np.array([surface.get_width() / 2, surface.get_height() * 0.65])

    def draw(self, data: WindowData) -> None:
        """Draw the lidar's points, the route, the lights and the objects."""
        surface, state = self._surface, self._state
        for metres in range(RING_METRES, 4 * RING_METRES, RING_METRES):
            pygame.draw.circle(surface, RING, self._origin.tolist(), metres * PIXELS_PER_METRE, 1)
        self._draw_point_cloud(data)
        if data.route.length:
            data.route.update_progress(state.position, state.heading)
            ahead = data.route.at(data.route.progress + np.arange(ROUTE_METRES))
            pygame.draw.lines(surface, ROUTE, False, self._from_map(ahead).tolist(), 3)
        for light_state, colour in LIGHTS.items():
            for box in data.lights.showing(light_state):
                pygame.draw.circle(surface, colour, self._from_map([box.centre])[0].tolist(), 5)
        objects = data.objects.get()
        for actor in objects.objects if objects else ():
            is_walker = actor.classification == Object.CLASSIFICATION_PEDESTRIAN
            self._draw_box(messages.object_box(actor), WALKER if is_walker else VEHICLE)
        car = to_car(data.info) if data.info else CarModel()
        self._draw_box(
            Box(state.position, state.heading, (car.wheelbase + 1.8, car.track + 0.4)), EGO
        )

    def _draw_point_cloud(self, data: WindowData) -> None:
        if (point_cloud := data.point_cloud.get()) is None:
            return
        fields, sensor_pose = (
            read_points(point_cloud),
            data.sensor_poses.get(point_cloud.header.frame_id, IDENTITY),
        )
        points = (
            np.column_stack([fields[axis] for axis in "xyz"]) @ sensor_pose.rotation.T
            + sensor_pose.position
        )
        pixels = self._from_car(points[:, 0] + 1j * points[:, 1])
        visible = ((pixels >= 0) & (pixels < self._surface.get_size())).all(axis=1)
        raised = points[:, 2] > GROUND_HEIGHT
        canvas = pygame.surfarray.pixels3d(self._surface)
        for selected, colour in ((~raised, GROUND), (raised, STRUCTURE)):
            columns, rows = pixels[visible & selected].astype(int).T
            canvas[columns, rows] = colour

    def _draw_box(self, box: Box, colour: tuple[int, int, int]) -> None:
        corners = self._from_map(box.corners())
        pygame.draw.aalines(self._surface, colour, True, corners.tolist())
        arrow = [corners[[0, 3]].mean(axis=0), corners[1], corners[2]]
        pygame.draw.polygon(self._surface, colour, np.array(arrow).tolist())

    def _from_map(self, points: ArrayLike) -> Array:
        """Convert points in the map frame to pixels."""
        x, y = (np.asarray(points)[:, :2] - self._state.position[:2]).T
        return self._from_car((x + 1j * y) * cmath.rect(1, -self._state.heading))

    def _from_car(self, positions: Array) -> Array:
        """Convert positions in the ego's frame, given as complex numbers x + iy, to pixels."""
        return np.asarray(
            self._origin - np.column_stack([positions.imag, positions.real]) * PIXELS_PER_METRE
        )
