"""Pseudo sensors that publish bounding boxes, as object lists and as RViz markers."""

import carla
import numpy as np
from derived_object_msgs.msg import ObjectArray
from visualization_msgs.msg import MarkerArray

from carla_bridge.convert import bodies, camera
from carla_bridge.outbox.cdr.object_lists import Box, MarkerList, ObjectList
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.object_table import ObjectTable, TableMembers
from carla_bridge.tree.pseudo.base import PseudoSensor

SCENERY = (
    *("Buildings", "Fences", "Poles", "RoadLines", "Roads", "Sidewalks", "Vegetation", "Walls"),
    *("TrafficSigns", "Bridge", "RailTrack", "GuardRail", "TrafficLight"),
)
SCENERY_OPACITY = 0.8
THINNEST_SIDE = 0.1
"""The minimum length of each side of a scenery marker, in metres."""
FIRST_PARKED_ID = 1 << 31


class _BoxList(PseudoSensor):
    """The base class of the pseudo sensors that publish the object table."""

    def __init__(self, parent: Parent, name: str, object_table: ObjectTable, road_map: Map) -> None:
        super().__init__(parent, name)
        self._object_table = object_table
        self._map = road_map
        self._members: TableMembers | None = None


class Objects(_BoxList):
    """A pseudo sensor that lists every vehicle and walker except its parent.

    If it has no parent actor, it also lists the map's parked vehicles, on a separate topic.
    """

    def advertise(self) -> None:
        self._objects = self.topic("", ObjectArray)
        is_world = not isinstance(self.parent, Child)
        self._parked = self.topic("static", ObjectArray, LATCHED_LAST) if is_world else None

    def publish(self, frame: Frame) -> None:
        if self._objects.wanted:
            object_table = self._object_table
            if self._members is not object_table.current_members:
                self._prepare(object_table.current_members)
            rows = object_table.rows(frame)
            ages = frame.number - object_table.current_members.first_frames
            self._objects.put(
                self._list.encode(frame.stamp, rows[self._others], ages[self._others])
            )
        if self._parked and self._parked.wanted:
            topic, self._parked = self._parked, None
            topic.put(self._parked_vehicles(frame))

    def _prepare(self, table_members: TableMembers) -> None:
        self._others = np.flatnonzero([actor is not self.parent for actor in table_members.members])
        boxes = [table_members.members[index].listing for index in self._others]
        self._list = ObjectList(self.map_frame, boxes)
        self._members = table_members

    def _parked_vehicles(self, frame: Frame) -> object:
        labels = (carla.CityObjectLabel.values[tag] for tag in bodies.TAG_TYPES)
        found = [each for label in labels for each in self._map.scenery(label)]
        boxes = [
            Box(
                number,
                bodies.size(each.bounding_box).tolist(),
                bodies.classification("", {}, [int(each.type)]),
            )
            for number, each in enumerate(found, FIRST_PARKED_ID)
        ]
        rows = bodies.static_rows([each.bounding_box for each in found])
        return ObjectList(self.map_frame, boxes).encode(frame.stamp, rows, 0)


class Markers(_BoxList):
    """A pseudo sensor that publishes a cube marker for each vehicle and walker.

    It also publishes the scenery as cubes, once, when that topic first has a subscriber.
    """

    def advertise(self) -> None:
        self._markers = self.topic("", MarkerArray)
        self._scenery = self.topic("static", MarkerArray, LATCHED_LAST)
        self._scenery_sent = False
        self._shown: set[int] = set()
        self._last_frame: int | None = None

    def publish(self, frame: Frame) -> None:
        if self._markers.wanted:
            object_table = self._object_table
            if self._members is not object_table.current_members:
                is_repeat = frame.number == self._last_frame
                self._prepare(object_table.current_members, is_repeat=is_repeat)
            self._last_frame = frame.number
            self._markers.put(self._list.encode(frame.stamp, object_table.rows(frame)))
        if not self._scenery_sent and self._scenery.wanted:
            self._scenery_sent = True
            self._scenery.put(self._scenery_markers(frame))

    def _prepare(self, table_members: TableMembers, *, is_repeat: bool) -> None:
        boxes = [actor.listing for actor in table_members.members]
        present = {box.id for box in boxes}
        vanished = sorted(self._shown - present)
        # A frame that lock-step repeats may not reach this topic, so its deletions are sent again.
        self._shown = present | self._shown if is_repeat else present
        self._list = MarkerList(self.map_frame, boxes, vanished)
        # Deletions must be sent only once, so a list that has any is rebuilt for the next frame.
        self._members = None if vanished else table_members

    def _scenery_markers(self, frame: Frame) -> object:
        boxes: list[Box] = []
        bounding_boxes = []
        for name in SCENERY:
            label = carla.CityObjectLabel.names[name]
            red, green, blue = (part / 255 for part in camera.CITYSCAPES[int(label)])
            for each in self._map.scenery(label):
                size = np.maximum(bodies.size(each.bounding_box), THINNEST_SIDE).tolist()
                colour = (red, green, blue, SCENERY_OPACITY)
                boxes.append(Box(len(boxes) + 1, size, colour=colour, namespace=name))
                bounding_boxes.append(each.bounding_box)
        return MarkerList(self.map_frame, boxes).encode(
            frame.stamp, bodies.static_rows(bounding_boxes)
        )
