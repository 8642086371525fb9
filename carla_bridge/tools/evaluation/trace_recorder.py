"""Combines the bridge's messages into one sample for each frame."""

from collections import defaultdict
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from carla_msgs.msg import (
    CarlaCollisionEvent,
    CarlaEgoVehicleInfo,
    CarlaTrafficLightFrame,
    CarlaTrafficLightInfoList,
    CarlaTrafficLightStatus,
    CarlaWorldInfo,
)
from derived_object_msgs.msg import Object, ObjectArray
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry

from carla_bridge.convert.stamps import BILLION, nanoseconds
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.objects import TrackedObjects, read_objects
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.trace import Collision, Sample

COLLISION, FIRST_COMMAND = "referee_collision", "referee_first_command"
"""The ids of the two sensors that the recorder attaches to the ego."""
_LATCHED = {
    "vehicle_info": CarlaEgoVehicleInfo,
    "/carla/world_info": CarlaWorldInfo,
    "/carla/traffic_lights/info": CarlaTrafficLightInfoList,
}


class TraceRecorder:
    """The recorder of a drive's samples and collisions.

    Time 0 is the frame that the ego's first command answers.
    """

    def __init__(self, client: BridgeClient) -> None:
        self.samples: list[Sample] = []
        self.latest_stamp = -1
        """The stamp of the latest complete frame, in nanoseconds."""
        self.latched: dict[type, Any] = {}
        self.waits_for_stack = True
        """False if the bridge last reported that it waits for the server or a sensor."""
        self._client = client
        self._start: int | None = None
        self._parts: dict[int, dict[str, Any]] = defaultdict(dict)
        self._pending: dict[int, Sample] = {}
        self._actor_types: dict[int, str] = {}
        self._contacts: list[tuple[int, int]] = []
        for name, message_type in _LATCHED.items():
            client.listen(
                name, message_type, partial(self.latched.__setitem__, message_type), latched=True
            )
        client.listen("odometry", Odometry, partial(self._on_stamped, "odometry"))
        client.listen(
            "/carla/traffic_lights/frame",
            CarlaTrafficLightFrame,
            partial(self._on_stamped, "lights"),
        )
        client.listen("/carla/objects", ObjectArray, self._on_objects, raw=True)
        client.listen(COLLISION, CarlaCollisionEvent, self._on_collision)
        client.listen(FIRST_COMMAND, Time, self._on_start)
        client.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def attach_sensors(self) -> None:
        """Wait for the ego and its first frame, then attach the recorder's sensors to the ego."""
        self._client.require(lambda: len(self.latched) == len(_LATCHED), "the map and the ego")
        self._client.require(self._has_a_frame, "a frame")
        self._client.attach(
            "sensor.other.collision", COLLISION, self.latched[CarlaEgoVehicleInfo].id
        )
        self._client.attach(
            "sensor.pseudo.first_command", FIRST_COMMAND, self.latched[CarlaEgoVehicleInfo].id
        )

    @property
    def contacts(self) -> list[Collision]:
        """All contacts so far. An actor that was never in /carla/objects counts as "layout"."""
        return [
            Collision(self._seconds(stamp), other, self._actor_types.get(other, "layout"))
            for stamp, other in self._contacts
        ]

    def _has_a_frame(self) -> bool:
        self._assemble_frames()  # A frame may have arrived before the ego's id did.
        return self.latest_stamp >= 0

    def _seconds(self, stamp: int) -> float:
        """Return the seconds from the start of the drive to a stamp.

        The result is rounded, because the rounding error of stamps changes as the simulation time
        grows, and must not show in a duration.
        """
        return round((stamp - (self._start or 0)) / BILLION, 4)

    def _on_stamped(self, part: str, message: Any) -> None:
        self._parts[nanoseconds(message.header.stamp)][part] = message
        self._assemble_frames()

    def _on_objects(self, data: bytes) -> None:
        objects = read_objects(data)
        self._parts[objects.stamp]["objects"] = objects
        self._assemble_frames()

    def _on_collision(self, event: CarlaCollisionEvent) -> None:
        self._contacts.append((nanoseconds(event.header.stamp), event.other_actor_id))

    def _on_start(self, stamp: Time) -> None:
        self._start = nanoseconds(stamp)
        self._assemble_frames()

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        for pair in (pair for status in report.status for pair in status.values):
            if pair.key == "waiting_for":
                self.waits_for_stack = pair.value in ("commands", "play", "")

    def _assemble_frames(self) -> None:
        """Turn each frame whose odometry, objects and lights have all arrived into a sample."""
        complete = (stamp for stamp, parts in self._parts.items() if len(parts) == 3)
        for stamp in sorted(complete) if CarlaEgoVehicleInfo in self.latched else ():
            parts = self._parts.pop(stamp)
            if stamp > self.latest_stamp and (sample := self._sample(**parts)):
                self.latest_stamp, self._pending[stamp] = stamp, sample
        if self._start is not None:
            started = (
                (stamp, sample) for stamp, sample in self._pending.items() if stamp >= self._start
            )
            self.samples += [
                sample._replace(seconds=self._seconds(stamp)) for stamp, sample in started
            ]
            self._pending.clear()

    def _sample(self, odometry: Odometry, objects: TrackedObjects, lights: Any) -> Sample | None:
        boxes = {}
        for actor_id, classification, box in objects.all:
            is_walker = classification == Object.CLASSIFICATION_PEDESTRIAN
            boxes[actor_id], self._actor_types[actor_id] = (
                box,
                "pedestrian" if is_walker else "vehicle",
            )
        ego, state = (
            boxes.pop(self.latched[CarlaEgoVehicleInfo].id, None),
            messages.to_state(odometry),
        )
        states = zip(lights.ids, lights.states, strict=True)
        red = frozenset(
            actor_id for actor_id, state in states if state == CarlaTrafficLightStatus.RED
        )
        others = list(boxes.values())
        return Sample(0.0, state.position, state.speed, ego, others, red) if ego else None
