"""The world settings, which control how the simulation is stepped."""

from dataclasses import dataclass

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator import wire

DEFAULT_STEP = 0.05
"""The step in seconds when fixed_delta_seconds is not set."""
SHORTEST_STEP, LONGEST_STEP = 1e-4, 10.0


@dataclass
class Settings:
    """The fields of carla.WorldSettings, in wire order."""

    synchronous_mode: bool = False
    no_rendering_mode: bool = False
    fixed_delta_seconds: tuple[bool] | tuple[bool, float] = (False,)
    substepping: bool = True
    max_substep_delta_time: float = 0.01
    max_substeps: int = 10
    max_culling_distance: float = 0.0
    deterministic_ragdolls: bool = False
    tile_stream_distance: float = 3000.0
    actor_active_distance: float = 2000.0
    spectator_as_ego: bool = True

    def __post_init__(self) -> None:
        fixed = self.fixed_delta_seconds[-1]
        step = wire.number(
            fixed or DEFAULT_STEP, "fixed_delta_seconds", SHORTEST_STEP, LONGEST_STEP
        )
        self.fixed_delta_seconds = (True, step) if fixed else (False,)
        self.step = float(np.float32(step))  # The real server's clock adds single-precision steps.


deprecated.forward_old_names(__name__)
