"""Scans the scenery from the lanes with a server's lidar, and writes a PCD file in ROS axes."""

import queue
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from typing import BinaryIO

import carla
import numpy as np

from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes, point_clouds
from carla_bridge.convert.axes import Array
from carla_bridge.tools.autoware_export.world_session import WorldSession

VOXEL, SPACING, HEIGHT = 0.2, 8.0, 1.9
CHANNELS, RAYS = 64, 1024
MAX_STALE_SCANS = 100
"""How many times to wait for a scan from the lidar's new position before giving up."""
_YAW_STEP = 137.5
"""The lidar's rotation in degrees from one scan to the next, so that their rays do not line up."""
_BITS = (24, 24, 15)
"""The bits for x, y and z in a voxel's key. They reach 1,600 km horizontally and 3 km vertically
from the first scan."""
_MOVING = ("vehicle.", "walker.")


def viewpoints(lines: Iterable[Array]) -> Array:
    """Return one lidar position above the lanes for each grid cell that they pass through."""
    points = np.concatenate(list(lines))
    _, first = np.unique(np.floor(points / (SPACING, SPACING, 4)), axis=0, return_index=True)
    return np.asarray(points[np.sort(first)] + (0, 0, HEIGHT))


def scan(session: WorldSession, places: Array, show: Callable[[int], object]) -> Array:
    """Scan from each position in places, and return one point for each voxel that a ray has hit.

    show is called after each scan with the number of scans done so far.
    """
    kept, pending, waiting = np.empty((0, 3), "<f4"), [], 0
    with closing(_scans(session, places)) as scans:
        for done, points in enumerate(scans, 1):
            pending.append(_downsampled(points, places[0]))
            waiting += len(pending[-1])
            if waiting > max(len(kept), 2_000_000) or done == len(places):
                kept, pending, waiting = (
                    _downsampled(np.concatenate([kept, *pending]), places[0]),
                    [],
                    0,
                )
            show(done)
    return kept


def write_pcd(file: BinaryIO, points: Array) -> None:
    """Write x, y and z in PCL's binary form."""
    header = (
        "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
        f"WIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\n"
        f"POINTS {len(points)}\nDATA binary\n"
    )
    file.write(header.encode())
    file.write(points.astype("<f4").tobytes())


def _downsampled(points: Array, origin: Array) -> Array:
    keys = np.zeros(len(points), np.int64)
    for axis, bits in enumerate(_BITS):
        cells = np.floor((points[:, axis] - origin[axis]) / VOXEL).astype(np.int64)
        keys = keys << bits | cells % (1 << bits)
    return np.asarray(points[np.unique(keys, return_index=True)[1]])


def _scans(session: WorldSession, places: Array) -> Generator[Array, None, None]:
    """Yield the points of a scan from each position, without those on vehicles and walkers.

    The semantic lidar is used, as it casts the same rays as the plain one and reports which actor
    each ray hit.
    """
    attributes = {"channels": CHANNELS, "range": 100, "upper_fov": 15, "lower_fov": -30}
    attributes |= {"points_per_second": round(CHANNELS * RAYS / session.step)}
    poses = [
        axes.Placement.from_degrees(*it, 0, 0, n * _YAW_STEP % 360) for n, it in enumerate(places)
    ]
    measurements: queue.Queue[carla.SemanticLidarMeasurement] = queue.Queue()
    with session.spawned(
        "sensor.lidar.ray_cast_semantic",
        [axes.carla_transform(poses[0])],
        rotation_frequency=1 / session.step,
        **attributes,
    ) as lidar:
        lidar.listen(measurements.put)
        try:
            for pose in poses:
                lidar.set_transform(axes.carla_transform(pose))
                measurement = _taken_at(pose, session, measurements)
                points = point_clouds.lidar_points(measurement, point_clouds.NATIVE_SEMANTIC)
                moving = [
                    it.id for it in session.world.get_actors() if it.type_id.startswith(_MOVING)
                ]
                points = points[~np.isin(points["object_idx"], moving)]
                local = np.column_stack([points[axis] for axis in "xyz"])
                actual = axes.placement(measurement.transform)
                yield (local @ actual.rotation.T + actual.position).astype("<f4")
        finally:
            lidar.stop()


def _taken_at(
    pose: axes.Placement,
    session: WorldSession,
    measurements: "queue.Queue[carla.SemanticLidarMeasurement]",
) -> carla.SemanticLidarMeasurement:
    """Return the first measurement that the lidar has taken at a pose."""
    for _ in range(MAX_STALE_SCANS):
        if measurements.empty():
            session.advance()
        with suppress(queue.Empty):
            measurement = measurements.get(timeout=1.0)
            if np.linalg.norm(axes.vector(measurement.transform.location) - pose.position) < 0.2:
                return measurement
    raise UserError(
        "the server's lidar gives no scan at its new position, as happens on a large map"
    )
