"""Adds crosswalks and intersection areas to the lanelets."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from carla_bridge.opendrive.lanes import Array
from carla_bridge.opendrive.polygons import contains, convex_hull
from carla_bridge.tools.autoware_export.lanelets import Lanelet
from carla_bridge.tools.autoware_export.osm import Node, Relation, Way

SAME_LEVEL_METRES = 2.5
"""A lane that is further above or below a crosswalk passes it on another level."""
_SAMPLES_PER_STEP = 4
_CROSSWALK = {
    "type": "lanelet",
    "subtype": "crosswalk",
    "location": "urban",
    "one_way": "no",
    "participant:pedestrian": "yes",
}


def add_intersection_areas(lanelets: Iterable[Lanelet]) -> None:
    """Tag the lanelets of each junction with the smallest convex polygon that covers them."""
    junctions = defaultdict(list)
    for lanelet in lanelets:
        junctions[lanelet.lane.junction].append(lanelet)
    junctions.pop(None, None)
    for inside in junctions.values():
        nodes = [node for lanelet in inside for way in lanelet.ways for node in way.nodes]
        corners = convex_hull(np.array([node.point for node in nodes]))
        polygon = Way([nodes[it] for it in corners], {"type": "intersection_area", "area": "yes"})
        for lanelet in inside:
            lanelet.relation.tags["intersection_area"] = polygon


def crosswalk_lanelet(corners: Array, lanelets: Sequence[Lanelet]) -> Relation | None:
    """Return a lanelet that leads across the traffic, or None if the crosswalk crosses no lanelet.

    corners holds its four corners in anticlockwise order. It gets no regulatory element: plain
    Lanelet2 refuses a map with one, and Autoware also finds a crosswalk by its overlap with a lane.
    """
    steps = np.concatenate([_steps_within(corners, each) for each in lanelets])
    if not len(steps):
        return None
    # Squaring a direction as a complex number makes the opposite direction equal to it.
    traffic = (steps**2).sum()
    sides = (np.roll(corners, -1, axis=0) - corners) @ (1, 1j, 0)
    along_traffic = ((sides / abs(sides)) ** 2 * np.conj(traffic)).real
    first = int(along_traffic[::2].sum() > along_traffic[1::2].sum())
    nodes = [Node(point) for point in np.roll(corners, -first, axis=0)]
    bounds = {"left": [nodes[3], nodes[2]], "right": nodes[:2]}
    return Relation(
        [(role, Way(ends, {"type": "pedestrian_marking"})) for role, ends in bounds.items()],
        dict(_CROSSWALK),
    )


def _steps_within(corners: Array, lanelet: Lanelet) -> Array:
    """Return the steps of a lanelet's centre line that reach into a crosswalk, each as x + iy."""
    centre = lanelet.centre
    if (centre.min(axis=0) > corners.max(axis=0))[:2].any() or (
        centre.max(axis=0) < corners.min(axis=0)
    )[:2].any():
        return np.zeros(0, complex)
    steps, is_inside = np.diff(centre, axis=0), np.zeros(len(centre) - 1, bool)
    for fraction in np.linspace(0, 1, _SAMPLES_PER_STEP + 1):
        points = centre[:-1] + fraction * steps
        is_level = abs(points[:, 2] - corners[:, 2].mean()) < SAME_LEVEL_METRES
        is_inside |= contains(corners, points) & is_level
    return np.asarray(steps[is_inside] @ (1, 1j, 0))
