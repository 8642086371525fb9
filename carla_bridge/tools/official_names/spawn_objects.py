"""Spawns the objects of a spawn file through the bridge's services, and destroys them on exit.

A parameter spawn_point_<id> sets the pose of the vehicle or walker with that id.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from carla_msgs.msg import CarlaActorList, CarlaWorldInfo
from carla_msgs.srv import DestroyObject, SpawnObject
from diagnostic_msgs.msg import KeyValue
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.parameters import Parameters, parameter
from carla_bridge.common.runtime import process
from carla_bridge.common.runtime.ros_parameters import given_parameters
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import to_pose
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT
from carla_bridge.settings.parameters import optional_text, read_spawn_point
from carla_bridge.spawn.blueprints import NO_BLUEPRINT
from carla_bridge.spawn.entry import ORIGIN, SpawnEntry
from carla_bridge.spawn.rig import load_rig
from carla_bridge.tools.driving.ego_node import LATCHED

REMINDER_SECONDS = 10.0
CLEAN_UP_TIMEOUT_SECONDS = 1.0
"""This is short, as the bridge often ends at the same moment and then removes everything itself."""


@dataclass(frozen=True)
class SpawnOptions(Parameters):
    """The spawner's parameters, apart from those named spawn_point_<id>."""

    objects_definition_file: str = parameter(
        "", "JSON file of the vehicles and sensors to spawn", optional_text
    )
    spawn_sensors_only: bool = parameter(
        False, "Spawn only the sensors, and wait for another client to spawn their vehicles"
    )


class _Interrupted(Exception):  # noqa: N818
    """Raised when the process is stopping, or the bridge removes its services for a new episode."""


class SpawnObjects(Node):
    """The carla_spawn_objects node.

    The bridge keeps running when a new episode starts, so this node spawns its objects again in
    each one.
    """

    def __init__(self) -> None:
        super().__init__(
            "carla_spawn_objects", automatically_declare_parameters_from_overrides=True
        )
        self.log = Log(self.get_logger())
        settings = load_settings(
            Settings, self._without_invalid_spawn_points(given_parameters(self)), self.log.warn
        )
        if not settings.objects_definition_file:
            raise UserError("objects_definition_file: give a spawn file")
        self._entries = load_rig(settings, self.log.warn).entries
        self._sensors_only = settings.spawn_sensors_only
        self._spawned_ids: list[int] = []
        self._spawned_actors: set[tuple[int, str]] = set()
        """The ids and names of the real actors that were spawned. Once none of them exists, a new
        episode has begun."""
        self._world_info_count = 0
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)
        self._spawn = self.create_client(SpawnObject, "/carla/spawn_object")
        self._destroy = self.create_client(DestroyObject, "/carla/destroy_object")
        self.create_subscription(
            CarlaWorldInfo, "/carla/world_info", self._on_world, LATCHED, raw=True
        )

    def run(self) -> None:
        """Spawn the objects in each episode, until the process is asked to stop."""
        try:
            while not process.stopping.is_set():
                try:
                    self._spawn_file_objects()
                    self._await_another_episode()
                except _Interrupted:
                    continue
                self._spawned_ids, self._spawned_actors = [], set()
        finally:
            self._clean_up()

    def _without_invalid_spawn_points(self, parameters: dict[str, object]) -> dict[str, object]:
        """Return the parameters without the spawn points that are not six numbers.

        Some users' launch files pass "random".
        """
        usable = {}
        for name, raw in parameters.items():
            try:
                if name.startswith(SPAWN_POINT):
                    read_spawn_point(Value(raw, "parameter", name))
                usable[name] = raw
            except UserError as error:
                self.log.warn(f"{error}; using the spawn file's position")
        return usable

    def _spawn_file_objects(self) -> None:
        self._wait(self._spawn.service_is_ready, "the bridge's /carla/spawn_object")
        for entry in self._entries:
            if self._sensors_only and not entry.is_sensor:
                self._spawn_entries(entry.children, self._wait_for_parent(entry.id))
            else:
                self._spawn_entries([entry], 0)
        self.log.info("All objects spawned.")

    def _spawn_entries(self, entries: Iterable[SpawnEntry], parent: int) -> None:
        for entry in self._with_unique_names(entries):
            future = self._spawn.call_async(_request(entry, parent))
            self._wait(lambda: future.done() or not self._spawn.service_is_ready(), entry.where)  # noqa: B023
            if not future.done():
                raise _Interrupted
            reply = future.result()
            if reply.id >= 0:
                self._spawned_ids.append(reply.id)
                self._spawned_actors |= set() if entry.is_pseudo else {(reply.id, entry.id)}
                self._spawn_entries(entry.children, reply.id)
            elif entry.optional and NO_BLUEPRINT in reply.error_string:
                self.log.warn(f'{entry.where}: skipped, as {NO_BLUEPRINT} "{entry.type}"')
            elif entry.is_sensor:
                self.log.error(f"{entry.where}: skipped: {reply.error_string}")
            else:
                raise UserError(f"{entry.where}: {reply.error_string}")

    def _with_unique_names(self, entries: Iterable[SpawnEntry]) -> Iterator[SpawnEntry]:
        """Yield the entries, with a number appended to each id that is already in use.

        The service would append the actor's id instead, which differs from run to run.
        """
        uses: Counter[str] = Counter()
        for entry in entries:
            uses[entry.id] += not entry.is_pseudo
            if uses[entry.id] > 1 and not entry.is_pseudo:
                entry = replace(entry, id=f"{entry.id}_{uses[entry.id]}")
                self.log.once(f'{entry.where}: its id is taken, so it is named "{entry.id}"')
            yield entry

    def _wait_for_parent(self, name: str) -> int:
        """Wait for an actor with this role name and no parent, and return its id."""

        def find(actors: list[Any]) -> int:
            parentless = (each for each in actors if not each.parent_id)
            return next((each.id for each in parentless if each.rolename == name), 0)

        return find(self._wait_for_actor_list(find, f'"{name}" to appear'))

    def _await_another_episode(self) -> None:
        """Wait until /carla/world_info is published and the spawned actors are gone.

        The message alone proves nothing: it is also sent to a new subscriber, and after the bridge
        has reconnected.
        """
        while True:
            self._world_info_count = 0
            self._wait(lambda: self._world_info_count)
            present = {
                (each.id, each.rolename) for each in self._wait_for_actor_list(lambda _: True)
            }
            if self._spawned_actors and not self._spawned_actors & present:
                return

    def _wait_for_actor_list(
        self, is_acceptable: Callable[[list[Any]], object], what: str = ""
    ) -> list[Any]:
        """Wait for an actor list that is_acceptable accepts, and return its actors.

        The subscription lasts only for this call, as the bridge builds the list only while it has
        subscribers.
        """
        lists: list[Any] = []
        subscription = self.create_subscription(
            CarlaActorList, "/carla/actor_list", lists.append, 1
        )

        def has_arrived() -> bool:
            del lists[:-1]
            return bool(lists and is_acceptable(lists[0].actors))

        try:
            self._wait(has_arrived, what)
        finally:
            self.destroy_subscription(subscription)
        return list(lists[0].actors)

    def _on_world(self, _: bytes) -> None:
        self._world_info_count += 1

    def _wait(self, done: Callable[[], object], what: str = "") -> None:
        """Run callbacks until done returns a true value. what names the wait in the log."""
        remind_at = time.monotonic() + REMINDER_SECONDS
        while not done():
            if process.stopping.is_set():
                raise _Interrupted
            self._executor.spin_once(process.POLL_SECONDS)
            if what and time.monotonic() > remind_at:
                self.log.throttled(f"Waiting for {what}", period=REMINDER_SECONDS)

    def _clean_up(self) -> None:
        deadline = time.monotonic() + CLEAN_UP_TIMEOUT_SECONDS
        for actor_id in reversed(self._spawned_ids):
            if self._destroy.service_is_ready() and (remaining := deadline - time.monotonic()) > 0:
                future = self._destroy.call_async(DestroyObject.Request(id=actor_id))
                self._executor.spin_until_future_complete(future, remaining)


def _request(entry: SpawnEntry, parent: int) -> Any:
    attributes = entry.attributes | ({"frame_id": entry.frame_id} if entry.frame_id else {})
    attributes |= {"optional": "true"} if entry.optional else {}
    return SpawnObject.Request(
        type=entry.type,
        id=entry.id,
        attributes=[KeyValue(key=key, value=value) for key, value in attributes.items()],
        transform=to_pose(Placement.from_degrees(*(entry.pose or ORIGIN))),
        attach_to=parent,
        random_pose=not (entry.pose or entry.is_sensor),
    )


def main() -> NoReturn:
    """Run the node."""

    def program() -> None:
        node = SpawnObjects()
        try:
            node.run()
        finally:
            node.destroy_node()

    process.run_node(program, help_text=SpawnOptions.help("carla_spawn_objects", __doc__))


if __name__ == "__main__":
    main()
