"""carla-bridge export: writes a folder that Autoware takes as its map_path."""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import carla

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.progress import showing_progress
from carla_bridge.convert import axes
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.ignored import ignored_content
from carla_bridge.server import probe
from carla_bridge.settings.egos import EGO_NAMES
from carla_bridge.spawn.blueprints import substitute_for
from carla_bridge.spawn.files import IMPLIED_VEHICLE
from carla_bridge.tools.arguments import checked
from carla_bridge.tools.autoware_export import point_cloud_map
from carla_bridge.tools.autoware_export.regulatory_elements import LightHousing
from carla_bridge.tools.autoware_export.vector_map import PROJECTOR_INFO, VectorMap
from carla_bridge.tools.autoware_export.vehicle_info import vehicle_info
from carla_bridge.tools.autoware_export.watched_process import ServerLostError, run_watched
from carla_bridge.tools.autoware_export.world_session import TIMEOUT_SECONDS, WorldSession
from carla_bridge.tools.child_processes import ChildProcesses

LANES, PROJECTOR, POINT_CLOUD, VEHICLE = FILES = (
    "lanelet2_map.osm",
    "map_projector_info.yaml",
    "pointcloud_map.pcd",
    "vehicle_info.param.yaml",
)
CONNECT_SECONDS = 10.0
_print_to_stderr = partial(print, file=sys.stderr)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="carla-bridge export",
        description=f"Writes {', '.join(FILES)} for Autoware.",
        epilog="Without --map, it exports the world of a running server.",
    )
    add = parser.add_argument
    add(
        "folder",
        type=Path,
        metavar="FOLDER",
        help="created if necessary; it must not contain a map",
    )
    add("--map", metavar="FILE.xodr", help="start the embedded simulator on this map")
    add("--host", help="the running server's host (default: localhost)")
    add("--port", type=checked(lambda it: it.integer(1, 65535)), help="default: 2000")
    add(
        "--vehicle",
        metavar="BLUEPRINT",
        help=f"the type to measure (default: the server's ego, or {IMPLIED_VEHICLE})",
    )
    add(
        "--wheel-base",
        type=checked(lambda it: it.number(0, 20)),
        default=0.0,
        metavar="METRES",
        help="for a server that gives no wheel positions",
    )
    options = parser.parse_args()
    if options.map is not None and (options.host or options.port):
        parser.error("give --map, or --host and --port, but not both")
    return options


@contextmanager
def _temporary_folder(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder to write to, and then move its files into `folder`.

    `folder` gets all of the files, or stays as it was.
    """

    def require_no_map() -> None:
        if existing := [name for name in FILES if os.path.lexists(folder / name)]:
            raise UserError(f"{folder} already holds a map ({existing[0]}); name another folder")

    require_no_map()
    new = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".export-") as scratch:
            yield Path(scratch)
            require_no_map()
            for name in FILES:
                Path(scratch, name).rename(folder / name)
    except OSError as error:
        raise UserError(f"{folder}: cannot be written: {error.strerror}") from None
    finally:
        for each in new:
            with suppress(OSError):
                each.rmdir()


def _measure(session: WorldSession, vector_map: VectorMap, options: argparse.Namespace) -> str:
    """Return the vehicle info of the server's ego, or of a vehicle spawned for measuring."""
    for actor in () if options.vehicle else session.world.get_actors().filter("vehicle.*"):
        if actor.attributes.get("role_name") in EGO_NAMES:
            return vehicle_info(actor, options.wheel_base, _print_to_stderr)
    type_id = options.vehicle or IMPLIED_VEHICLE
    offered = {each.id for each in session.world.get_blueprint_library()}
    if not options.vehicle and type_id not in offered:
        type_id = substitute_for(type_id, offered) or type_id
        _print_to_stderr(f"The server has no {IMPLIED_VEHICLE}; measuring {type_id} instead")
    if not type_id.startswith("vehicle."):
        raise UserError(f'--vehicle: "{type_id}" is not a vehicle; try {IMPLIED_VEHICLE}')
    # The vehicle is spawned high above the lanes, where it obstructs nothing.
    above = (each.centre[0] + (0, 0, 50) for each in vector_map.lanelets)
    transforms = (carla.Transform(carla.Location(axes.carla_vector(each))) for each in above)
    with session.spawned(type_id, transforms) as actor:
        while not session.world.get_snapshot().has_actor(actor.id):
            session.advance()
        return vehicle_info(actor, options.wheel_base, _print_to_stderr)


def _write(session: WorldSession, options: argparse.Namespace, folder: Path) -> str:
    """Write all of the files, and return a summary of their content."""
    housings = {
        light.get_opendrive_id(): list(map(LightHousing.of, light.get_light_boxes()))
        for light in session.world.get_actors().filter("traffic.traffic_light")
    }
    with showing_progress(_print_to_stderr, lambda: "Writing the lanes"):
        parsed = session.world.get_map()
        vector_map = VectorMap(parsed, housings)
        with (folder / LANES).open("w", encoding="utf-8") as text:
            text.writelines(vector_map.lines())
    for kind, count in ignored_content(Document(parsed.to_opendrive()).root).items():
        _print_to_stderr(f"Ignored {kind}: {count}")
    (folder / PROJECTOR).write_text(PROJECTOR_INFO)
    (folder / VEHICLE).write_text(_measure(session, vector_map, options))
    viewpoints, done = point_cloud_map.viewpoints(each.centre for each in vector_map.lanelets), [0]
    _print_to_stderr(f"Scanning from {len(viewpoints)} positions")
    with showing_progress(_print_to_stderr, lambda: f"Scanned {done[0]} of {len(viewpoints)}"):
        points = point_cloud_map.scan(session, viewpoints, partial(done.__setitem__, 0))
    with (folder / POINT_CLOUD).open("wb") as file:
        point_cloud_map.write_pcd(file, points)
    return (
        f"{len(vector_map.lanelets)} lanelets, {len(vector_map.crosswalks)} crosswalks, "
        f"{len(vector_map.signals)} lights, {len(vector_map.signs)} signs and {len(points)} points"
    )


def _failure(options: argparse.Namespace, host: str, port: int, cause: object) -> UserError:
    advice = "" if options.map else ". For a file, give --map"
    return UserError(f"the server at {host}:{port} failed: {cause}{advice}")


def _connect_and_write(options: argparse.Namespace, host: str, port: int, folder: Path) -> str:
    try:
        client = carla.Client(host, port)
        client.set_timeout(CONNECT_SECONDS)
        client.get_server_version()
        client.set_timeout(TIMEOUT_SECONDS)
        with WorldSession(client.get_world()) as session:
            return _write(session, options, folder)
    except RuntimeError as error:
        raise _failure(options, host, port, error) from None


def _export(options: argparse.Namespace) -> None:
    host, port = options.host or "localhost", options.port or 2000
    name = f"the server at {host}:{port}"
    with _temporary_folder(options.folder) as scratch, ExitStack() as stack:
        if options.map is not None:
            children = stack.enter_context(ChildProcesses())
            host, port = "127.0.0.1", children.simulator(f"--map={options.map}")
            name = "the embedded simulator"
        try:
            server = stack.enter_context(probe.connect(host, port, CONNECT_SECONDS))
        except (OSError, UnicodeError) as error:
            raise _failure(options, host, port, getattr(error, "strerror", "") or error) from None
        work = partial(_connect_and_write, options, host, port, scratch)
        try:
            summary = run_watched(work, server, cleans_up=options.map is None)
        except ServerLostError:
            raise UserError(f"{name} ended during the export; nothing was written") from None
    print(f"Wrote {summary} to {options.folder}")


def main() -> int:
    """Run the command."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    options = _options()
    return exit_status(lambda: _export(options))


if __name__ == "__main__":
    sys.exit(main())
