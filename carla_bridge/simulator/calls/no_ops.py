"""RPCs for features that the simulator lacks, which succeed and do nothing.

The manual lists them.
"""

from carla_bridge.simulator.calls.table import call

NO_OP_CALLS = (
    "clear_debug_shape",
    "clear_debug_string",
    "enable_environment_objects",
    "load_map_layer",
    "show_vehicle_debug_telemetry",
    "stop_recorder",
    "unload_map_layer",
    "update_day_night_cycle",
    "update_lights_state",
)


def ignore(*arguments: object) -> None:
    """Do nothing."""


for _name in NO_OP_CALLS:
    call(ignore, _name)
