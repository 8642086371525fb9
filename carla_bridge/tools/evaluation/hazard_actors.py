"""Acts the hazards out through the bridge's services and topics."""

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

_WALKERS_MIDDLE, _ABOVE_THE_ROAD = 1.2, 0.04
_ELBOW_ROOM, _CAR_LENGTH = 1.3, 6.0


class HazardActor:
    """One hazard. It is called off if traffic is in its way, as that would prove nothing."""

    def __init__(self, line: BridgeClient, hazard: Hazard) -> None:
        self.outcome = "not reached"
        self._line, self.hazard, self._name = line, hazard, f"hazard_{hazard.kind.name.lower()}"
        self._walks = hazard.kind is HazardKind.PEDESTRIAN
        self._moves: Iterator[Move] | None = None
        self._id = -1
        walking = {"walker_control_cmd": CarlaWalkerControl}
        driving = {"control/set_transform": Pose, "control/set_target_velocity": Twist}
        self._publishers = [
            line.advertise(f"/carla/{self._name}/{topic}", kind)
            for topic, kind in (walking if self._walks else driving).items()
        ]

    def act(self, sample: Sample, metres: float, step: float, route: Route, road: Road) -> None:
        """Decide what it does in the frame after a sample."""
        if self._moves:
            move = next(self._moves, None)
            if move and (
                self._walks
                or not _is_taken([move._replace(along=move.along + _CAR_LENGTH)], route, sample)
            ):
                self._move(move, route)
            else:
                self._moves = None
                self._line.destroy(self._id)
        elif self._id < 0 and 0 <= metres - self.hazard.metres <= hazards.LATEST:
            self.outcome = "called off, as the ego was too slow or traffic was in the way"
            if sample.speed >= hazards.LEAST_SPEED:
                self._begin(sample, metres, step, route, road)

    def _begin(self, sample: Sample, metres: float, step: float, route: Route, road: Road) -> None:
        moves = list(
            hazards.script(
                self.hazard.kind,
                metres,
                sample.speed,
                step,
                lambda it: road.is_roadway(it.on(route)[0]),
            )
        )
        between = [
            Move(at, 0, 0) for at in np.arange(metres, moves[0].along + _CAR_LENGTH, 2).tolist()
        ]
        if _is_taken([*between, *moves[: len(moves) // 4]], route, sample):
            return
        self._id = self._line.spawn(
            self.hazard.kind.value,
            self._name,
            transform=self._pose(moves[0], route),
            attributes=[KeyValue(key="optional", value="true")],  # CARLA 0.10 has other models.
        ).id
        if self._id >= 0:
            if not self._walks:
                self._line.attach("actor.pseudo.control", "control", self._id)
            for publisher in self._publishers:
                self._line.require(publisher.get_subscription_count, publisher.topic_name)
            self._moves, self.outcome = iter(moves), f"began after {sample.seconds:.2f} s"

    def _move(self, move: Move, route: Route) -> None:
        _, heading, speed = move.on(route)
        way = Vector3(x=math.cos(heading), y=math.sin(heading))
        walking = [CarlaWalkerControl(direction=way, speed=speed)]
        driving = [self._pose(move, route), Twist(linear=Vector3(x=speed))]
        for publisher, message in zip(
            self._publishers, walking if self._walks else driving, strict=True
        ):
            publisher.publish(message)

    def _pose(self, move: Move, route: Route) -> Pose:
        (x, y, z), heading, _ = move.on(route)
        z += _WALKERS_MIDDLE if self._walks else _ABOVE_THE_ROAD
        return to_pose(Placement.from_degrees(x, y, z, 0, 0, math.degrees(heading)))


def _is_taken(moves: Sequence[Move], route: Route, sample: Sample) -> bool:
    places = np.array([move.on(route)[0] for move in moves])
    return any(other.touches(places, _ELBOW_ROOM).any() for other in sample.others)
