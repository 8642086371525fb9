"""Advertises the services and the action, and reports the features that they provide."""

import re
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from simulation_interfaces import srv
from simulation_interfaces.action import SimulateSteps
from simulation_interfaces.msg import Result, SimulatorFeatures

from carla_bridge.adapters.sim_services import entities, spawning, steps_action
from carla_bridge.adapters.sim_services.entity_registry import EntityRegistry
from carla_bridge.adapters.sim_services.resource_folders import ResourceFolders
from carla_bridge.adapters.sim_services.results import (
    FAILED,
    INCORRECT_STATE,
    OK,
    UNSUPPORTED,
    DeferredReply,
    RefusedError,
)
from carla_bridge.adapters.sim_services.simulation_state import (
    LOADING_WORLD,
    NO_WORLD,
    StateServices,
)
from carla_bridge.adapters.sim_services.world_loading import WorldServices
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.settings import Settings
from carla_bridge.spawn.spawner import Spawner

NO_WORLD_LOADED = 101
_ALWAYS = """SPAWNING SPAWNING_ENTITIES SPAWNING_RESOURCE_STRING SPAWNABLES DELETING NAMED_POSES
    POSE_BOUNDS ENTITY_TAGS ENTITY_BOUNDS ENTITY_BOUNDS_BOX ENTITY_CATEGORIES ENTITY_STATE_GETTING
    ENTITY_STATE_SETTING ENTITY_INFO_GETTING ENTITY_INFO_SETTING SIMULATION_RESET
    SIMULATION_RESET_STATE SIMULATION_RESET_SPAWNED SIMULATION_STATE_GETTING WORLD_TAGS
    WORLD_INFO_GETTING AVAILABLE_WORLDS"""
_TICKING = """SIMULATION_STATE_SETTING SIMULATION_STATE_PAUSE STEP_SIMULATION_SINGLE
    STEP_SIMULATION_MULTIPLE STEP_SIMULATION_ACTION"""

Answer = Callable[[Any, Any], DeferredReply | None]
"""A function that takes a request and a reply, and fills in the reply or raises RefusedError."""


class SimulationServices:
    """The standard services, which last as long as the node.

    Each episode gives them a new EntityRegistry. expect_calls makes the node check for further
    requests at once.
    """

    def __init__(
        self,
        settings: Settings,
        state_services: StateServices,
        worlds: WorldServices,
        log: Log,
        expect_calls: Callable[[], None],
    ) -> None:
        self._settings, self._state_services, self._worlds = settings, state_services, worlds
        self._log, self._expect_calls = log, expect_calls
        self._world: EntityRegistry | None = None

    def advertise(self, outbox: Outbox, owner: ExitStack, folders: ResourceFolders) -> None:
        """Offer each service whose type the installed simulation_interfaces has."""
        state_services, worlds = self._state_services, self._worlds
        in_world: dict[str, Callable[[EntityRegistry, Any, Any], DeferredReply | None]] = {
            "SetSimulationState": state_services.set_simulation_state,
            "StepSimulation": state_services.step_simulation,
            "ResetSimulation": state_services.reset_simulation,
            "SpawnEntity": partial(spawning.spawn_entity, folders),
            "SpawnEntities": partial(spawning.spawn_entities, folders),
            "GetSpawnables": partial(spawning.get_spawnables, folders),
            "DeleteEntity": spawning.delete_entity,
            "GetEntities": entities.get_entities,
            "GetEntitiesStates": entities.get_entities_states,
            "GetEntityState": entities.get_entity_state,
            "SetEntityState": entities.set_entity_state,
            "GetEntityInfo": entities.get_entity_info,
            "SetEntityInfo": entities.set_entity_info,
            "GetEntityBounds": entities.get_entity_bounds,
            "GetNamedPoses": entities.get_named_poses,
            "GetNamedPoseBounds": entities.get_named_pose_bounds,
            "GetAvailableWorlds": worlds.get_available_worlds,
            "LoadWorld": worlds.load_world,
        }
        answers: dict[str, Answer] = {
            **{name: partial(self._in_world, it, INCORRECT_STATE) for name, it in in_world.items()},
            "GetCurrentWorld": partial(self._in_world, worlds.get_current_world, NO_WORLD_LOADED),
            "GetSimulatorFeatures": self._get_features,
            "GetSimulationState": self._get_state,
            "UnloadWorld": _unload_world,
        }
        for name, answer in answers.items():
            if service_type := getattr(srv, name, None):
                default = "/" + re.sub("(?<=.)(?=[A-Z])", "_", name).lower()
                if service := outbox.serve(
                    owner, default, service_type, partial(self._respond, answer)
                ):
                    _allow_deferred_replies(service)
        keywords = steps_action.callbacks(self._step, self._expect_calls)
        outbox.serve_action(owner, "/simulate_steps", SimulateSteps, **keywords)

    def on_new_tree(self, spawner: Spawner) -> None:
        """Connect the services to a new episode's tree."""
        self._world = world = spawner.tree.add(EntityRegistry(spawner))
        world.resources.callback(setattr, self, "_world", None)
        self._worlds.on_new_tree(world)

    def _respond(self, answer: Answer, request: Any, reply: Any) -> Any:
        self._expect_calls()
        if hasattr(reply, "result"):
            reply.result = Result(result=OK)
        try:
            return answer(request, reply) or reply
        except RefusedError as refusal:
            reply.result = refusal.result
        except Exception as error:
            if not isinstance(error, UserError | InvalidValueError | RuntimeError):
                self._log.once(traceback.format_exc(limit=-2), key=type(error).__name__)
            reply.result = RefusedError(FAILED, str(error)).result
        return reply

    def _require_world(self, code: int) -> EntityRegistry:
        if not self._world or self._worlds.is_loading:
            raise RefusedError(code, "there is no world at the moment")
        return self._world

    def _in_world(
        self, answer: Callable[..., DeferredReply | None], code: int, *request_and_reply: Any
    ) -> DeferredReply | None:
        return answer(self._require_world(code), *request_and_reply)

    def _step(self, *arguments: Any) -> None:
        self._require_world(INCORRECT_STATE)
        self._state_services.step(*arguments)

    def _get_state(self, request: Any, reply: Any) -> None:
        state = self._state_services.state if self._world else NO_WORLD
        reply.state.state = LOADING_WORLD if self._worlds.is_loading else state

    def _get_features(self, request: Any, reply: Any) -> None:
        names = [
            *_ALWAYS.split(),
            *_TICKING.split() * self._settings.ticks,
            *["SIMULATION_RESET_TIME"] * self._state_services.can_rewind,
            *["WORLD_LOADING", "WORLD_RESOURCE_STRING"] * (not self._settings.passive),
        ]
        known = (getattr(SimulatorFeatures, name, None) for name in names)
        reply.features = SimulatorFeatures(
            features=sorted(each for each in known if each is not None),
            spawn_formats=["carla_blueprint", "json"],
            custom_info="carla_bridge",
        )


def _unload_world(request: Any, reply: Any) -> None:
    raise RefusedError(UNSUPPORTED, "CARLA always has a world")


def _allow_deferred_replies(service: Any) -> None:
    """Make a service hold back a DeferredReply until its finish method is called.

    rclpy sends whatever a callback returns, and would poll a coroutine in every executor pass.
    """
    send = service.send_response

    def send_or_keep(reply: Any, header: Any) -> None:
        if isinstance(reply, DeferredReply):
            reply.send = partial(send, reply.reply, header)
        else:
            send(reply, header)

    service.send_response = send_or_keep
