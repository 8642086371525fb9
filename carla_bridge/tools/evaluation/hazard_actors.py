"""Spawns and moves the actors of the hazards, through the bridge's services and topics."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from carla_msgs.msg import CarlaWalkerControl
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import Pose, Twist, Vector3

from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import to_pose
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation import hazards
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.hazards import Hazard, HazardKind, Move
from carla_bridge.tools.evaluation.road import Road
from carla_bridge.tools.evaluation.trace import Sample

_WALKER_CENTRE_HEIGHT, _VEHICLE_HEIGHT_ABOVE_ROAD = 1.2, 0.04
_CLEARANCE_METRES, _CAR_LENGTH = 1.3, 6.0


class HazardActor:
    """The vehicle or pedestrian that performs one hazard.

    The hazard is cancelled if other traffic is in its way, as it would then not test the stack.
    """

    def __init__(self, client: BridgeClient, hazard: Hazard) -> None:
        self.outcome = "not reached"
        self._client, self.hazard, self._name = client, hazard, f"hazard_{hazard.kind.name.lower()}"
        self._is_walker = hazard.kind is HazardKind.PEDESTRIAN
        self._moves: Iterator[Move] | None = None
        self._id = -1
        walking = {"walker_control_cmd": CarlaWalkerControl}
        driving = {"control/set_transform": Pose, "control/set_target_velocity": Twist}
        self._publishers = [
            client.advertise(f"/carla/{self._name}/{topic}", message_type)
            for topic, message_type in (walking if self._is_walker else driving).items()
        ]

    def act(self, sample: Sample, metres: float, step: float, route: Route, road: Road) -> None:
        """Spawn, move or destroy the actor for the frame that follows a sample.

        metres is the ego's progress along the route, and step is the length of a frame in seconds.
        """
        if self._moves:
            move = next(self._moves, None)
            if move and (
                self._is_walker
                or not _is_occupied([move._replace(along=move.along + _CAR_LENGTH)], route, sample)
            ):
                self._move(move, route)
            else:
                self._moves = None
                self._client.destroy(self._id)
        elif self._id < 0 and 0 <= metres - self.hazard.metres <= hazards.MAX_DELAY_METRES:
            self.outcome = "called off, as the ego was too slow or traffic was in the way"
            if sample.speed >= hazards.MIN_EGO_SPEED:
                self._begin(sample, metres, step, route, road)

    def _begin(self, sample: Sample, metres: float, step: float, route: Route, road: Road) -> None:
        moves = list(
            hazards.script(
                self.hazard.kind,
                metres,
                sample.speed,
                step,
                lambda move: road.is_roadway(move.on(route)[0]),
            )
        )
        between = [
            Move(at, 0, 0) for at in np.arange(metres, moves[0].along + _CAR_LENGTH, 2).tolist()
        ]
        if _is_occupied([*between, *moves[: len(moves) // 4]], route, sample):
            return
        self._id = self._client.spawn(
            self.hazard.kind.value,
            self._name,
            transform=self._pose(moves[0], route),
            attributes=[KeyValue(key="optional", value="true")],  # CARLA 0.10 has other models.
        ).id
        if self._id >= 0:
            if not self._is_walker:
                self._client.attach("actor.pseudo.control", "control", self._id)
            for publisher in self._publishers:
                self._client.require(publisher.get_subscription_count, publisher.topic_name)
            self._moves, self.outcome = iter(moves), f"began after {sample.seconds:.2f} s"

    def _move(self, move: Move, route: Route) -> None:
        _, heading, speed = move.on(route)
        direction = Vector3(x=math.cos(heading), y=math.sin(heading))
        walking = [CarlaWalkerControl(direction=direction, speed=speed)]
        driving = [self._pose(move, route), Twist(linear=Vector3(x=speed))]
        for publisher, message in zip(
            self._publishers, walking if self._is_walker else driving, strict=True
        ):
            publisher.publish(message)

    def _pose(self, move: Move, route: Route) -> Pose:
        (x, y, z), heading, _ = move.on(route)
        z += _WALKER_CENTRE_HEIGHT if self._is_walker else _VEHICLE_HEIGHT_ABOVE_ROAD
        return to_pose(Placement.from_degrees(x, y, z, 0, 0, math.degrees(heading)))


def _is_occupied(moves: Sequence[Move], route: Route, sample: Sample) -> bool:
    """Return True if another road user is at or near the position of any of the moves."""
    positions = np.array([move.on(route)[0] for move in moves])
    return any(other.touches(positions, _CLEARANCE_METRES).any() for other in sample.others)
