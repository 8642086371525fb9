"""RPCs for the registry through which clients find each other's Traffic Managers."""

from carla_bridge.simulator import wire
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record


@call
def is_traffic_manager_running(sim: Simulation, port: int) -> bool:
    return port in sim.traffic_managers


@call
def add_traffic_manager_running(sim: Simulation, manager: Record) -> bool:
    address, port = str(manager[0])[:255], int(wire.number(manager[1], "a port", 0, 65535))
    is_new = port not in sim.traffic_managers
    sim.traffic_managers.setdefault(port, [address, port])
    return is_new


@call
def get_traffic_manager_running(sim: Simulation, port: int) -> Record:
    return sim.traffic_managers.get(port, ["", 0])


@call
def destroy_traffic_manager(sim: Simulation, port: int) -> bool:
    return sim.traffic_managers.pop(port, None) is not None
