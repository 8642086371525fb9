"""RPCs about the server, the episode and its map."""

from carla_bridge.simulator import wire
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.settings import Settings
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.weather import Weather
from carla_bridge.simulator.wire import CallError, Record

_GENERATED = "OpenDriveMap"


@call
def version(sim: Simulation) -> str:
    return sim.release.version


@call
def get_episode_info(sim: Simulation) -> Record:
    return [sim.episode_id(), get_sensor_token(sim, wire.WORLD_STREAM)]


@call
def get_sensor_token(sim: Simulation, stream: int) -> Record:
    return [sim.streams.token(int(wire.number(stream, "a stream id", 0, 2**32 - 1)))]


@call
def get_episode_settings(sim: Simulation) -> Record:
    return wire.write(sim.settings)


@call
def set_episode_settings(sim: Simulation, settings: Record) -> int:
    sim.settings = wire.read(Settings, settings)
    return sim.frame


@call
def tick_cue(sim: Simulation) -> int:
    return sim.request_tick()


@call
def get_available_maps(sim: Simulation) -> list[str]:
    return list(sim.maps)


@call
def load_new_episode(sim: Simulation, path: str, reset_settings: bool, layers: int) -> None:
    name = str(path).rpartition("/")[2] or sim.world.map.name
    sim.load(sim.maps.find(name))
    if reset_settings:
        sim.settings = Settings()


@call
def copy_opendrive_to_file(sim: Simulation, opendrive: str, generation: Record) -> None:
    sim.maps.add(RoadMap(_GENERATED, opendrive))


@call
def get_map_info(sim: Simulation) -> Record:
    return [sim.world.map.name, [pose.to_wire() for pose in sim.world.map.spawn_points]]


@call
def get_map_data(sim: Simulation) -> str:
    return sim.world.map.opendrive


@call
def get_required_files(sim: Simulation, folder: str) -> Record:
    navigation = sim.world.map.navigation if folder == "Nav" else None
    return [navigation.name] if navigation else []


@call
def request_file(sim: Simulation, name: str) -> bytes:
    navigation = sim.world.map.navigation
    if not navigation or name != navigation.name:
        raise CallError(
            f"there is no file {name!r:.200}; the map's navigation mesh is the only one"
        )
    return navigation.content


@call
def get_weather_parameters(sim: Simulation) -> Record:
    return wire.write(sim.world.weather)


@call
def set_weather_parameters(sim: Simulation, weather: Record) -> None:
    sim.world.weather = wire.read(Weather, weather)
