"""Publishes ground truth objects and traffic lights, which replace Autoware's perception."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from autoware_perception_msgs import msg
from autoware_perception_msgs.msg import ObjectClassification, TrafficLightElement
from derived_object_msgs.msg import Object
from nav_msgs.msg import MapMetaData, OccupancyGrid
from sensor_msgs.msg import PointCloud2

from carla_bridge.adapters.autoware.ego import AutowareEgo
from carla_bridge.adapters.autoware.ego_selector import NEWEST, EgoPublisher, EgoSelector
from carla_bridge.adapters.autoware.light_ids import element_id
from carla_bridge.convert import point_clouds
from carla_bridge.outbox import cdr
from carla_bridge.outbox.cdr.autoware_objects import ObjectsTemplate
from carla_bridge.outbox.cdr.object_lists import Box
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.object_table import ListedActor, ObjectTable, TableMembers
from carla_bridge.tree.traffic import TrafficLight

GRID_METRES = 150
_STAGES = {
    "detected": ("/perception/object_recognition/detection/objects", msg.DetectedObjects),
    "tracked": ("/perception/object_recognition/tracking/objects", msg.TrackedObjects),
    "predicted": ("/perception/object_recognition/objects", msg.PredictedObjects),
}
_LABELS = {
    Object.CLASSIFICATION_CAR: ObjectClassification.CAR,
    Object.CLASSIFICATION_TRUCK: ObjectClassification.TRUCK,
    Object.CLASSIFICATION_MOTORCYCLE: ObjectClassification.MOTORCYCLE,
    Object.CLASSIFICATION_BIKE: ObjectClassification.BICYCLE,
    Object.CLASSIFICATION_PEDESTRIAN: ObjectClassification.PEDESTRIAN,
}
_COLOURS = (TrafficLightElement.RED, TrafficLightElement.AMBER, TrafficLightElement.GREEN)
_OFF = len(_COLOURS)
"""_COLOURS is indexed by CARLA's traffic light state. The next state after them is Off."""


class GroundTruthObjects(EgoPublisher):
    """The publisher of all vehicles and walkers except the ego.

    It also publishes the empty point cloud and occupancy grid that Autoware's planning needs.
    """

    def __init__(
        self, parent: Parent, selector: EgoSelector, object_table: ObjectTable, stage: str
    ) -> None:
        super().__init__(parent, selector)
        self._object_table = object_table
        self._stages = list(_STAGES) if stage == "auto" else [stage]
        self._members: TableMembers | None = None

    def advertise(self) -> None:
        self._objects = {stage: self.topic(*_STAGES[stage], NEWEST) for stage in self._stages}
        self._point_clouds = self.topic(
            "/perception/obstacle_segmentation/pointcloud", PointCloud2, NEWEST
        )
        self._grids = self.topic("/perception/occupancy_grid_map/map", OccupancyGrid, NEWEST)
        size = MapMetaData(resolution=1.0, width=GRID_METRES, height=GRID_METRES)
        self._grid = OccupancyGrid(info=size, data=array("b", bytes(GRID_METRES**2)))

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        for stage in filter(self._is_wanted, self._stages):
            if self._members is not self._object_table.current_members:
                self._prepare(self._object_table.current_members, autoware_ego)
            rows = self._object_table.rows(frame)[self._others]
            self._objects[stage].put(self._template(stage).encode(frame.stamp, rows))
        if self._point_clouds.wanted:
            no_points = np.zeros(0, point_clouds.XYZIRC.dtype)
            self._point_clouds.put(
                cdr.cloud(
                    frame.header(autoware_ego.base_link), point_clouds.XYZIRC.fields, no_points
                )
            )
        if self._grids.wanted:
            corner, middle = self._grid.info.origin.position, autoware_ego.pose(frame).position
            corner.x, corner.y = (np.round(middle[:2]) - GRID_METRES / 2).tolist()
            corner.z, self._grid.header = float(middle[2]), frame.header(self.map_frame)
            self._grids.put(self._grid)

    def _is_wanted(self, stage: str) -> bool:
        """Return True for the first stage, and for a later one that the stack needs but lacks."""
        topic = self._objects[stage]
        if stage == self._stages[0]:
            return topic.wanted
        has_other_publisher = self.context.outbox.has_other_publisher
        return topic.wanted and topic.has_live_subscriber and not has_other_publisher(topic)

    def _prepare(self, table: TableMembers, autoware_ego: AutowareEgo) -> None:
        self._others = np.flatnonzero([actor is not autoware_ego.ego for actor in table.members])
        boxes = [_labelled(table.members[index]) for index in self._others]
        self._template = cache(lambda stage: ObjectsTemplate(stage, self.map_frame, boxes))
        self._members = table


class GroundTruthLights(Child):
    """The publisher of the traffic lights' states.

    Each light is reported as a solid circle, under the id that the exported map gives it.
    """

    def __init__(self, parent: Parent, lights: Sequence[TrafficLight]) -> None:
        super().__init__(parent)
        self._lights = lights
        self._states: list[tuple[int, int]] = []
        self._message = msg.TrafficLightGroupArray()

    def advertise(self) -> None:
        name = "/perception/traffic_light_recognition/traffic_signals"
        self._signals = self.topic(name, msg.TrafficLightGroupArray, NEWEST)

    def publish(self, frame: Frame) -> None:
        if self._signals.wanted:
            states = [(light.id, light.state) for light in self._lights]
            if states != self._states:
                self._states, self._message.traffic_light_groups = (
                    states,
                    [*map(_group, self._lights)],
                )
            self._message.stamp = frame.stamp
            self._signals.put(self._message)


def _labelled(actor: ListedActor) -> Box:
    is_bus = actor.attributes.get("base_type", "").lower() == "bus"
    other = ObjectClassification.BUS if is_bus else ObjectClassification.UNKNOWN
    return replace(actor.listing, classification=_LABELS.get(actor.listing.classification, other))


def _group(light: TrafficLight) -> msg.TrafficLightGroup:
    element, state = (
        TrafficLightElement(shape=TrafficLightElement.CIRCLE, confidence=1.0),
        light.state,
    )
    if state < _OFF:
        element.color, element.status = _COLOURS[state], TrafficLightElement.SOLID_ON
    elif state == _OFF:
        element.status = TrafficLightElement.SOLID_OFF
    group_id = element_id(light.actor.get_opendrive_id())
    return msg.TrafficLightGroup(traffic_light_group_id=group_id, elements=[element])
