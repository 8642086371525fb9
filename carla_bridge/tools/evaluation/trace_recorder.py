"""Combines the bridge's messages into one sample for each frame."""

import struct
from collections import defaultdict
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from carla_msgs.msg import (
    CarlaCollisionEvent,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleStatus,
    CarlaTrafficLightFrame,
    CarlaTrafficLightInfoList,
    CarlaTrafficLightStatus,
    CarlaWorldInfo,
)
from derived_object_msgs.msg import Object, ObjectArray
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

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
        self.latest_sample: Sample | None = None
        """The latest complete frame, even before the drive has begun."""
        self.newest_stamp = 0
        """The newest stamp of any message, whose frame may be incomplete."""
        self.start_stamp: int | None = None
        """The stamp at time 0, once the drive has begun."""
        self._client = client
        self._statuses: dict[int, bytes] = {}
        self._parts: dict[int, dict[str, Any]] = defaultdict(dict)
        self._pending: dict[int, Sample] = {}
        self.actor_types: dict[int, str] = {}
        """Whether each actor that has been seen is a "vehicle" or a "pedestrian", by id."""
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
        client.listen_if_enabled("vehicle_status", CarlaEgoVehicleStatus, self._on_status, raw=True)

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
            Collision(self._seconds(stamp), other, self.actor_types.get(other, "layout"))
            for stamp, other in self._contacts
        ]

    @property
    def contact_count(self) -> int:
        """The number of contacts so far."""
        return len(self._contacts)

    def controls(self, first: float, last: float) -> dict[float, tuple[float, float, float]]:
        """Return the ego's throttle, brake and steer in the frames between two times, by time."""
        found = {}
        for stamp, data in self._statuses.items():
            if first <= (seconds := self._seconds(stamp)) <= last:
                control = deserialize_message(data, CarlaEgoVehicleStatus).control
                found[seconds] = (control.throttle, control.brake, control.steer)
        return found

    def _has_a_frame(self) -> bool:
        self._assemble_frames()  # A frame may have arrived before the ego's id did.
        return self.latest_stamp >= 0

    def _seconds(self, stamp: int) -> float:
        """Return the seconds from the start of the drive to a stamp.

        The result is rounded, because the rounding error of stamps changes as the simulation time
        grows, and must not show in a duration.
        """
        return round((stamp - (self.start_stamp or 0)) / BILLION, 4)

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
        self.start_stamp = nanoseconds(stamp)
        self._assemble_frames()

    def _on_status(self, data: bytes) -> None:
        self._statuses[header_stamp(data)] = data  # Only those near an infraction are ever read.

    def _assemble_frames(self) -> None:
        """Turn each frame whose odometry, objects and lights have all arrived into a sample."""
        self.newest_stamp = max([self.newest_stamp, *self._parts])
        complete = (stamp for stamp, parts in self._parts.items() if len(parts) == 3)
        for stamp in sorted(complete) if CarlaEgoVehicleInfo in self.latched else ():
            parts = self._parts.pop(stamp)
            if stamp > self.latest_stamp and (sample := self._sample(**parts)):
                self.latest_stamp, self._pending[stamp] = stamp, sample
                self.latest_sample = sample
        if self.start_stamp is not None:
            started = (
                (stamp, sample)
                for stamp, sample in self._pending.items()
                if stamp >= self.start_stamp
            )
            self.samples += [
                sample._replace(seconds=self._seconds(stamp)) for stamp, sample in started
            ]
            self._pending.clear()

    def _sample(self, odometry: Odometry, objects: TrackedObjects, lights: Any) -> Sample | None:
        boxes = {}
        for actor_id, classification, box in objects.all:
            is_walker = classification == Object.CLASSIFICATION_PEDESTRIAN
            boxes[actor_id], self.actor_types[actor_id] = (
                box,
                "pedestrian" if is_walker else "vehicle",
            )
        ego, state = (
            boxes.pop(self.latched[CarlaEgoVehicleInfo].id, None),
            messages.to_state(odometry),
        )
        if not ego:
            return None
        states = list(zip(lights.ids, lights.states, strict=True))
        red, yellow, green = (
            frozenset(actor_id for actor_id, shown in states if shown == colour)
            for colour in (
                CarlaTrafficLightStatus.RED,
                CarlaTrafficLightStatus.YELLOW,
                CarlaTrafficLightStatus.GREEN,
            )
        )
        others = list(boxes.values())
        return Sample(
            0.0, state.position, state.speed, ego, others, red, yellow, green, list(boxes)
        )


def header_stamp(data: bytes) -> int:
    """Return the stamp, in nanoseconds, of a serialised message that begins with a header."""
    seconds, rest = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * BILLION + rest)
