"""/scenario_load."""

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
"""CARLA will not spawn what touches the ground, and a walker's origin is at its waist."""
WINGS = Placement.from_degrees(0, 0, 1000, 0, 0, 0)
"""Where actors wait, between two frames, while it is tried whether their successors fit."""


class ScenarioLoader(EndpointGroup):
    """A load succeeds as a whole or leaves the world as it was."""

    kept_on_reconnect = ("_cast",)

    def __init__(
        self, egos: EgoRegistry, settings: MoraiSettings, spawner: Spawner, playback: Playback
    ) -> None:
        super().__init__(spawner.tree, egos)
        self._settings, self._spawner, self._playback = settings, spawner, playback
        self._tree = spawner.tree
        self._cast: dict[int, ScenarioActor] = {}
        """What earlier loads have spawned, by id."""

    def advertise(self) -> None:
        self.serve("/scenario_load", srv.ScenarioLoad, self._load, lambda _: msg.MoraiSrvResponse())

    def _load(self, request: msg.ScenarioLoad) -> msg.MoraiSrvResponse:
        command = playback_command(self._settings, pause=request.set_pause)
        parts = {part for part in ActorGroup if getattr(request, part.value)}
        assets = dict(pair.split("=", 1) for pair in self._settings.scenario_assets)
        path = self._find(request.file_name)
        roles = read_scenario(path, assets, self._tree.ego_names, self.log.warn)
        moves, newcomers = [], []
        for role in (each for each in roles if each.part in parts):
            if morai_ego := self._cockpit_for(role):
                moves += (
                    [(morai_ego, self._ego_pose(morai_ego, role), role)] if role.entry.pose else []
                )
            else:
                newcomers.append(replace(role, entry=self._grounded(role)))
        newcomers = [it for it in newcomers if self._require_blueprints([it.entry])]
        leaving = self._leaving(parts, everything=request.delete_all)

        self._try_out(newcomers, leaving, {morai_ego.ego: pose for morai_ego, pose, _ in moves})
        for number in leaving:
            self._spawner.destroy(number)
            self._cast.pop(number, None)
        for morai_ego, pose, role in moves:
            morai_ego.shift(role.gear or morai_ego.gear)
            morai_ego.place(pose, role.speed)
        for role in newcomers:
            self._enter(role)
        self._playback.apply_command(command)
        self.context.send()
        self.log.info(f"Loaded {path}: {len(newcomers)} spawned, {len(leaving)} removed")
        return msg.MoraiSrvResponse(result=True)

    def _find(self, name: str) -> Path:
        folder, town = self._settings.scenario_folder, Path(self._tree.map.carla_map.name).name
        for candidate in (name, f"{name}.json", Path(town, name), Path(town, f"{name}.json")):
            path = path_inside(folder, candidate, "scenario_folder")
            if os.path.isfile(path):
                return path
        raise InvalidValueError(f"there is no scenario {name[:200]!r} in {Path(folder).absolute()}")

    def _cockpit_for(self, role: ScenarioActor) -> MoraiEgo | None:
        if role.part is not ActorGroup.EGO:
            return None
        if role.is_morai:
            return self.egos.find()
        named = (each for each in self._tree.egos if each.role_name == role.entry.id)
        return next((self.egos.find(each.id) for each in named), None)

    def _ego_pose(self, morai_ego: MoraiEgo, role: ScenarioActor) -> Placement:
        pose = Placement.from_degrees(*role.entry.pose)
        return morai_ego.origin_for(pose) if role.is_morai else pose

    def _grounded(self, role: ScenarioActor) -> SpawnEntry:
        if not role.is_morai:
            return role.entry
        pose = queries.lifted(self._tree.map.carla_map, Placement.from_degrees(*role.entry.pose))
        x, y, z, *angles = pose.to_degrees()
        return replace(role.entry, pose=(x, y, z + CLEARANCES.get(role.part, 0.0), *angles))

    def _require_blueprints(self, entries: Iterable[SpawnEntry]) -> list[SpawnEntry]:
        """Refuse what the server cannot make, and return the entries that are not skipped."""
        available = self._spawner.blueprints.without_skipped(entries)
        for entry in available:
            if not entry.is_pseudo:
                self._spawner.blueprints.prepare(entry)
                self._require_blueprints(entry.children)
        return available

    def _leaving(self, parts: set[ActorGroup], *, everything: bool) -> list[int]:
        """Return what earlier loads put there for some parts, or all of ours but egos and rigs."""
        alive = {each.id for each in self._spawner.owned}
        self._cast = {number: role for number, role in self._cast.items() if number in alive}
        leaving = [n for n, role in self._cast.items() if everything or role.part in parts]
        for owned in self._spawner.owned if everything else ():
            actor = self._tree.actors.get(owned.id)
            if actor and not owned.parent_id and not isinstance(actor, Sensor):
                leaving.append(actor.id)
        egos = {each.id for each in self._tree.egos}
        return [number for number in dict.fromkeys(leaving) if number not in egos]

    def _try_out(
        self, roles: list[ScenarioActor], leaving: list[int], moves: dict[Actor, Placement]
    ) -> None:
        """Spawn and destroy the newcomers, since only the server knows whether they have room."""
        trials = [replace(r.entry, children=()) for r in roles if not r.entry.is_sensor]
        if not trials:
            return
        with ExitStack() as undo:
            for actor in (*map(self._tree.actors.get, leaving), *moves):
                if actor and (pose := self._whereabouts(actor)):
                    undo.callback(actor.teleport, pose)
                    actor.teleport(moves.get(actor) or WINGS @ pose)
            for entry in trials:
                undo.callback(self._spawner.destroy, self._spawner.spawn(entry, self._tree).id)

    def _whereabouts(self, actor: Actor) -> Placement | None:
        if self.context.frame and actor.id in self.context.frame.actors:
            return actor.latest_pose()
        role = self._cast.get(actor.id)  # While paused, no frame shows what the last load spawned.
        return Placement.from_degrees(*role.entry.pose) if role and role.entry.pose else None

    def _enter(self, role: ScenarioActor) -> None:
        child = self._spawner.spawn(role.entry, self._tree)
        self._cast[child.id] = role
        if isinstance(child, Vehicle) and role.speed:
            forward = Placement.from_degrees(*role.entry.pose).rotation[:, 0]
            child.send_commands(*child.velocity_commands(forward * role.speed, np.zeros(3)))
        self._give_script(child, role)

    def on_actor_added(self, actor: Actor) -> None:
        if role := self._cast.get(actor.id):  # The bridge has reconnected.
            self._give_script(actor, role)

    def _give_script(self, child: Child, role: ScenarioActor) -> None:
        if isinstance(child, Vehicle) and role.script.speed:
            child.add(LaneFollower(child, role.script, self._tree.egos, self._tree.map))
        elif isinstance(child, Walker) and role.script.speed:
            child.add(ScriptedPedestrian(child, role.script, self._tree.egos))
