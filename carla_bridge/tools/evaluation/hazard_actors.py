"""Spawns and moves the actors of the hazards, through the bridge's services and topics."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from carla_msgs.msg import CarlaWalkerControl
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import Pose, Twist, Vector3

from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import to_pose
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.evaluation import hazards
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.hazards import EgoOnRoute, Hazard, HazardKind, Move
from carla_bridge.tools.evaluation.progress import STANDSTILL_SPEED
from carla_bridge.tools.evaluation.road import Road
from carla_bridge.tools.evaluation.trace import Sample

_WALKER_CENTRE_HEIGHT, _VEHICLE_HEIGHT_ABOVE_ROAD = 1.2, 0.04
_CLEARANCE_METRES, _CAR_LENGTH = 1.3, 6.0
_GAP_AHEAD, _FOLLOWING_METRES, _QUEUE_METRES = 3.9, 20.0, 100.0
_RETRY_SECONDS = 0.5
_IN_THE_WAY = "another road user was in the way"


class HazardActor:
    """The vehicle or pedestrian that performs one hazard.

    A car's hazard is cancelled if other traffic is in its way, as it would then not test the stack.
    number counts the route's hazards of the same type, from 1.
    """

    def __init__(self, client: BridgeClient, hazard: Hazard, number: int = 1) -> None:
        self.hazard = hazard
        self.id = -1
        """The actor's id, once it has been spawned."""
        self._client = client
        self._name = f"hazard_{hazard.kind.name.lower()}{f'_{number}' * (number > 1)}"
        self._is_walker = hazard.kind is HazardKind.PEDESTRIAN
        self._moves: Iterator[Move] | None = None
        self._waiting: Move | None = None
        self._began_at: float | None = None
        self._retry_at = 0.0
        self._ending = ""
        self._failures: dict[str, None] = {}
        """The reasons, in order, for which it has failed to begin."""
        walking = {"walker_control_cmd": CarlaWalkerControl}
        driving = {"control/set_transform": Pose, "control/set_target_velocity": Twist}
        self._publishers = [
            client.advertise(f"/carla/{self._name}/{topic}", message_type)
            for topic, message_type in (walking if self._is_walker else driving).items()
        ]

    @property
    def outcome(self) -> str:
        """When the hazard began, or why it did not happen."""
        if self._began_at is not None:
            return f"began after {self._began_at:.2f} s{self._ending}"
        reasons = " and ".join(self._failures) or "the drive ended before the ego reached it"
        return f"did not happen, as {reasons}"

    def place(self, sample: Sample, route: Route, road: Road) -> None:
        """Spawn the actor if it is one that waits for the ego."""
        if not self.hazard.kind.waits:
            return
        half_length = sample.ego.size[0] / 2
        waiting = hazards.waiting_position(self.hazard, half_length, _roadway(route, road))
        if not waiting:
            self._failures[f"there is no kerb within {hazards.MAX_KERB_METRES:g} m"] = None
        elif waiting.along > route.length:
            self._failures["its position is beyond the end of the route"] = None
        elif not self._is_walker and _is_occupied(_footprint(waiting), route, sample):
            self._failures[_IN_THE_WAY] = None
        elif self._spawn(waiting, route):
            self._waiting = waiting

    def act(self, sample: Sample, metres: float, step: float, route: Route, road: Road) -> None:
        """Spawn, move or destroy the actor for the frame that follows a sample.

        metres is the ego's progress along the route, and step is the length of a frame in seconds.
        """
        hazard, ego = self.hazard, EgoOnRoute(metres, sample.speed, sample.ego.size[0] / 2)
        if self._moves:
            self._play(self._moves, sample, route)
        elif self._began_at is not None:
            return
        elif waiting := self._waiting:
            if hazards.is_due(hazard, waiting, ego) or self._is_blocking_ego(ego, sample, route):
                self._began_at = sample.seconds
                self._moves = (
                    hazards.crossing(hazard, waiting, step, _roadway(route, road))
                    if self._is_walker
                    else hazards.standing(hazard, waiting, step)
                )
                self._play(self._moves, sample, route)
            else:
                self.hold(sample, route)
        elif hazard.kind.waits:
            if metres < hazard.metres and sample.seconds >= self._retry_at:
                self._retry_at = sample.seconds + _RETRY_SECONDS
                self.place(sample, route, road)
        elif 0 <= metres - hazard.metres <= hazards.MAX_DELAY_METRES:
            self._appear(sample, ego, step, route, road)

    def hold(self, sample: Sample | None, route: Route) -> None:
        """Put a waiting car back if it moves. It has no brakes, and would roll down a slope."""
        if self._waiting and not self._is_walker and sample:
            box = self._own_box(sample)
            if box and any(box.velocity):
                self._move(self._waiting, route)

    def _own_box(self, sample: Sample) -> Box | None:
        return dict(zip(sample.other_ids, sample.others, strict=False)).get(self.id)

    def _is_blocking_ego(self, ego: EgoOnRoute, sample: Sample, route: Route) -> bool:
        """Return True if the ego has stopped behind this car or its queue, short of the trigger."""
        is_near = self.hazard.metres - ego.metres < _QUEUE_METRES
        if self._is_walker or not is_near or ego.metres < 1 or abs(ego.speed) >= STANDSTILL_SPEED:
            return False
        ahead = np.arange(ego.metres, ego.metres + _FOLLOWING_METRES, 2).tolist()
        return _is_occupied([Move(at, 0, 0) for at in ahead], route, sample)

    def _appear(
        self, sample: Sample, ego: EgoOnRoute, step: float, route: Route, road: Road
    ) -> None:
        if self.hazard.speed is None and ego.speed < hazards.MIN_EGO_SPEED:
            self._failures[f"the ego was slower than {hazards.MIN_EGO_SPEED:g} m/s"] = None
            return
        script = hazards.driving(self.hazard, ego, step, _roadway(route, road))
        first = list(itertools.islice(script, math.ceil(2 / step)))
        between = np.arange(ego.metres, first[0].along + _CAR_LENGTH, 2).tolist()
        if first[0].along > route.length:
            self._failures["its position is beyond the end of the route"] = None
        elif first[0].left and not (self.hazard.side or _roadway(route, road)(first[0])):
            self._failures["there is no lane beside the route"] = None
        elif _is_occupied([*(Move(at, 0, 0) for at in between), *first], route, sample):
            self._failures[_IN_THE_WAY] = None
        elif self._spawn(first[0], route):
            self._moves, self._began_at = itertools.chain(first, script), sample.seconds

    def _play(self, moves: Iterator[Move], sample: Sample, route: Route) -> None:
        move = next(moves, None)
        if move and not self._is_walker and move.forwards:
            own = self._own_box(sample)
            ahead = move._replace(along=move.along + (own.size[0] / 2 if own else 0) + _GAP_AHEAD)
            others = sample._replace(others=[box for box in sample.others if box is not own])
            if move.along > route.length - 1:
                move, self._ending = None, ", and ended early at the end of the route"
            elif _is_occupied([ahead], route, others):
                move, self._ending = None, f", and ended early as {_IN_THE_WAY}"
        if move:
            self._move(move, route)
        else:
            self._moves = None
            if not self._is_walker:  # A pedestrian stays at the far kerb.
                self._client.destroy(self.id)

    def _spawn(self, move: Move, route: Route) -> bool:
        # CARLA 0.10 has other models, so the default may be replaced, but not the user's choice.
        optional = KeyValue(key="optional", value=str(not self.hazard.model))
        response = self._client.spawn(
            self.hazard.model or self.hazard.kind.value,
            self._name,
            transform=self._pose(move, route),
            attributes=[optional],
        )
        if response.id < 0:
            error = response.error_string.removeprefix(f'spawn_object "{self._name}": ')
            self._failures = {f"it could not be spawned: {error}": None}
            return False
        self.id, self._failures = response.id, {}
        if not self._is_walker:
            self._client.attach("actor.pseudo.control", "control", self.id)
        for publisher in self._publishers:
            self._client.require(publisher.get_subscription_count, publisher.topic_name)
        return True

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


def make_actors(client: BridgeClient, planned: Sequence[Hazard]) -> list[HazardActor]:
    """Return an actor for each hazard."""
    counts, actors = Counter[HazardKind](), []
    for hazard in planned:
        counts[hazard.kind] += 1
        actors.append(HazardActor(client, hazard, counts[hazard.kind]))
    return actors


def _roadway(route: Route, road: Road) -> hazards.IsRoadway:
    return lambda move: road.is_roadway(move.on(route)[0])


def _footprint(move: Move) -> list[Move]:
    return [move._replace(along=move.along + offset) for offset in (-2, 0, 2)]


def _is_occupied(moves: Sequence[Move], route: Route, sample: Sample) -> bool:
    """Return True if another road user is at or near the position of any of the moves."""
    positions = np.array([move.on(route)[0] for move in moves])
    return any(other.touches(positions, _CLEARANCE_METRES).any() for other in sample.others)
