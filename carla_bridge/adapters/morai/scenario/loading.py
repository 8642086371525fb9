"""The service /scenario_load."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from morai_ros2_msgs import msg, srv

from carla_bridge.adapters.morai.commands import playback_command
from carla_bridge.adapters.morai.ego import MoraiEgo
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.folders import path_inside
from carla_bridge.adapters.morai.scenario.reading import ActorGroup, ScenarioActor, read_scenario
from carla_bridge.adapters.morai.scenario.scripts import LaneFollower, ScriptedPedestrian
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.opendrive import queries
from carla_bridge.server.playback import Playback
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import Vehicle
from carla_bridge.tree.walker import Walker

CLEARANCES = {ActorGroup.VEHICLES: 0.3, ActorGroup.PEDESTRIANS: 1.0}
"""Spawn heights above the ground, in metres. CARLA does not spawn an actor that touches the ground,
and a walker's origin is at its waist."""
TRIAL_OFFSET = Placement.from_degrees(0, 0, 1000, 0, 0, 0)
"""Between two frames, the actors to be removed are lifted by this, to test whether the new ones
have room."""


class ScenarioLoader(EndpointGroup):
    """The service that loads a scenario file into the world.

    A load either succeeds as a whole or leaves the world as it was.
    """

    kept_on_reconnect = ("_scenario_actors",)

    def __init__(
        self, egos: EgoRegistry, settings: MoraiSettings, spawner: Spawner, playback: Playback
    ) -> None:
        super().__init__(spawner.tree, egos)
        self._settings, self._spawner, self._playback = settings, spawner, playback
        self._tree = spawner.tree
        self._scenario_actors: dict[int, ScenarioActor] = {}
        """The actors that earlier loads have spawned, by actor id."""

    def advertise(self) -> None:
        self.serve("/scenario_load", srv.ScenarioLoad, self._load, lambda _: msg.MoraiSrvResponse())

    def _load(self, request: msg.ScenarioLoad) -> msg.MoraiSrvResponse:
        command = playback_command(self._settings, pause=request.set_pause)
        groups = {group for group in ActorGroup if getattr(request, group.value)}
        assets = dict(pair.split("=", 1) for pair in self._settings.scenario_assets)
        path = self._find(request.file_name)
        scenario_actors = read_scenario(path, assets, self._tree.ego_names, self.log.warn)
        moves, to_spawn = [], []
        for scenario_actor in (each for each in scenario_actors if each.part in groups):
            if morai_ego := self._ego_for(scenario_actor):
                if scenario_actor.entry.pose:
                    pose = self._ego_pose(morai_ego, scenario_actor)
                    moves.append((morai_ego, pose, scenario_actor))
            else:
                to_spawn.append(replace(scenario_actor, entry=self._above_ground(scenario_actor)))
        to_spawn = [it for it in to_spawn if self._available_entries([it.entry])]
        to_remove = self._ids_to_remove(groups, everything=request.delete_all)

        self._check_room(to_spawn, to_remove, {morai_ego.ego: pose for morai_ego, pose, _ in moves})
        for actor_id in to_remove:
            self._spawner.destroy(actor_id)
            self._scenario_actors.pop(actor_id, None)
        for morai_ego, pose, scenario_actor in moves:
            morai_ego.shift(scenario_actor.gear or morai_ego.gear)
            morai_ego.place(pose, scenario_actor.speed)
        for scenario_actor in to_spawn:
            self._spawn(scenario_actor)
        self._playback.apply_command(command)
        self.context.send()
        self.log.info(f"Loaded {path}: {len(to_spawn)} spawned, {len(to_remove)} removed")
        return msg.MoraiSrvResponse(result=True)

    def _find(self, name: str) -> Path:
        folder, town = self._settings.scenario_folder, Path(self._tree.map.carla_map.name).name
        for candidate in (name, f"{name}.json", Path(town, name), Path(town, f"{name}.json")):
            path = path_inside(folder, candidate, "scenario_folder")
            if os.path.isfile(path):
                return path
        raise InvalidValueError(f"there is no scenario {name[:200]!r} in {Path(folder).absolute()}")

    def _ego_for(self, scenario_actor: ScenarioActor) -> MoraiEgo | None:
        if scenario_actor.part is not ActorGroup.EGO:
            return None
        if scenario_actor.is_morai:
            return self.egos.find()
        named = (each for each in self._tree.egos if each.role_name == scenario_actor.entry.id)
        return next((self.egos.find(each.id) for each in named), None)

    def _ego_pose(self, morai_ego: MoraiEgo, scenario_actor: ScenarioActor) -> Placement:
        pose = Placement.from_degrees(*scenario_actor.entry.pose)
        return morai_ego.origin_for(pose) if scenario_actor.is_morai else pose

    def _above_ground(self, scenario_actor: ScenarioActor) -> SpawnEntry:
        if not scenario_actor.is_morai:
            return scenario_actor.entry
        pose = queries.raised_above_road(
            self._tree.map.carla_map, Placement.from_degrees(*scenario_actor.entry.pose)
        )
        x, y, z, *angles = pose.to_degrees()
        return replace(
            scenario_actor.entry, pose=(x, y, z + CLEARANCES.get(scenario_actor.part, 0.0), *angles)
        )

    def _available_entries(self, entries: Iterable[SpawnEntry]) -> list[SpawnEntry]:
        """Return the entries that are not skipped. Raise an error if a blueprint is unusable."""
        available = self._spawner.blueprints.without_skipped(entries)
        for entry in available:
            if not entry.is_pseudo:
                self._spawner.blueprints.prepare(entry)
                self._available_entries(entry.children)
        return available

    def _ids_to_remove(self, groups: set[ActorGroup], *, everything: bool) -> list[int]:
        """Return the ids of the actors that earlier loads spawned in these groups.

        With everything, return all that the bridge has spawned, except egos and their rigs.
        """
        alive = {each.id for each in self._spawner.owned}
        self._scenario_actors = {
            actor_id: scenario_actor
            for actor_id, scenario_actor in self._scenario_actors.items()
            if actor_id in alive
        }
        to_remove = [
            n
            for n, scenario_actor in self._scenario_actors.items()
            if everything or scenario_actor.part in groups
        ]
        for owned in self._spawner.owned if everything else ():
            actor = self._tree.actors.get(owned.id)
            if actor and not owned.parent_id and not isinstance(actor, Sensor):
                to_remove.append(actor.id)
        egos = {each.id for each in self._tree.egos}
        return [actor_id for actor_id in dict.fromkeys(to_remove) if actor_id not in egos]

    def _check_room(
        self,
        scenario_actors: list[ScenarioActor],
        to_remove: list[int],
        moves: dict[Actor, Placement],
    ) -> None:
        """Spawn and destroy the new actors, as only the server knows whether they have room."""
        trials = [replace(r.entry, children=()) for r in scenario_actors if not r.entry.is_sensor]
        if not trials:
            return
        with ExitStack() as undo:
            for actor in (*map(self._tree.actors.get, to_remove), *moves):
                if actor and (pose := self._pose_of(actor)):
                    undo.callback(actor.teleport, pose)
                    actor.teleport(moves.get(actor) or TRIAL_OFFSET @ pose)
            for entry in trials:
                undo.callback(self._spawner.destroy, self._spawner.spawn(entry, self._tree).id)

    def _pose_of(self, actor: Actor) -> Placement | None:
        if self.context.frame and actor.id in self.context.frame.actors:
            return actor.latest_pose()
        # While paused, no frame shows what the last load spawned.
        scenario_actor = self._scenario_actors.get(actor.id)
        return (
            Placement.from_degrees(*scenario_actor.entry.pose)
            if scenario_actor and scenario_actor.entry.pose
            else None
        )

    def _spawn(self, scenario_actor: ScenarioActor) -> None:
        child = self._spawner.spawn(scenario_actor.entry, self._tree)
        self._scenario_actors[child.id] = scenario_actor
        if isinstance(child, Vehicle) and scenario_actor.speed:
            forward = Placement.from_degrees(*scenario_actor.entry.pose).rotation[:, 0]
            child.send_commands(
                *child.velocity_commands(forward * scenario_actor.speed, np.zeros(3))
            )
        self._give_script(child, scenario_actor)

    def on_actor_added(self, actor: Actor) -> None:
        if scenario_actor := self._scenario_actors.get(actor.id):  # The bridge has reconnected.
            self._give_script(actor, scenario_actor)

    def _give_script(self, child: Child, scenario_actor: ScenarioActor) -> None:
        if isinstance(child, Vehicle) and scenario_actor.script.speed:
            child.add(LaneFollower(child, scenario_actor.script, self._tree.egos, self._tree.map))
        elif isinstance(child, Walker) and scenario_actor.script.speed:
            child.add(ScriptedPedestrian(child, scenario_actor.script, self._tree.egos))
