"""Tests names, tags and bounding boxes against a request's filters."""

import itertools
import re
import subprocess
from collections.abc import Callable, Collection, Sequence

import numpy as np
from simulation_interfaces.msg import Bounds, TagsFilter

from carla_bridge.adapters.sim_services.results import FAILED, UNSUPPORTED, RefusedError, limit
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.geometry import from_vector

LONGEST_PATTERN, MAX_TAGS, PATTERN_SECONDS = 1000, 100, 0.25

Overlap = Callable[[Placement, Array], bool]
"""A test that takes the pose of a box's centre and the box's half sizes."""


def matching(pattern: str, names: Sequence[str]) -> set[str]:
    """Return the names that contain a match of a POSIX extended regular expression."""
    limit("characters in a filter", len(pattern), LONGEST_PATTERN)
    if re.fullmatch(r"\^?[\w/]*\$?", pattern, re.ASCII):
        return {name for name in names if re.search(pattern, name)}
    if re.search("[\0\n]", pattern):
        raise RefusedError(FAILED, "a filter is one line of text")
    # Python's re has a different syntax, and cannot be interrupted while it backtracks.
    try:
        found = subprocess.run(
            ["grep", "-E", "-e", pattern],
            input="".join(f"{name}\n" for name in names).encode(),
            capture_output=True,
            timeout=PATTERN_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise RefusedError(FAILED, f"the filter took more than {PATTERN_SECONDS} s") from None
    if found.returncode not in (0, 1):
        reason = found.stderr.decode(errors="replace").strip().removeprefix("grep: ")
        raise RefusedError(FAILED, f"the filter is not a regular expression: {reason}")
    return set(found.stdout.decode().split())


def tag_test(wanted: TagsFilter) -> Callable[[Collection[str]], bool]:
    """Return a function that returns True if a collection of tags passes the filter."""
    limit("tags", len(wanted.tags), MAX_TAGS)
    if wanted.filter_mode not in (TagsFilter.FILTER_MODE_ANY, TagsFilter.FILTER_MODE_ALL):
        raise RefusedError(UNSUPPORTED, f"{wanted.filter_mode} is not a valid filter_mode")
    combine = all if wanted.filter_mode or not wanted.tags else any
    return lambda tags: combine(tag in tags for tag in wanted.tags)


def overlap_test(bounds: Bounds) -> Overlap | None:
    """Return a function that tests whether a box touches the bounds, or None if they are empty."""
    if bounds.type == Bounds.TYPE_EMPTY:
        return None
    if bounds.type not in (Bounds.TYPE_BOX, Bounds.TYPE_SPHERE):
        raise RefusedError(UNSUPPORTED, "bounds must be a box or a sphere")
    if len(bounds.points) != 2:
        raise RefusedError(FAILED, f"these bounds need 2 points, not {len(bounds.points)}")
    first, second = map(from_vector, bounds.points)
    if bounds.type == Bounds.TYPE_BOX:
        middle, bounds_half = (first + second) / 2, np.abs(first - second) / 2
        return lambda pose, half: _boxes_touch(
            pose.position - middle, pose.rotation, half, bounds_half
        )
    if second[0] < 0:
        raise RefusedError(FAILED, "a sphere's radius cannot be negative")

    def touches_sphere(pose: Placement, half: Array) -> bool:
        local = (first - pose.position) @ pose.rotation
        return bool(np.linalg.norm(local - np.clip(local, -half, half)) <= second[0])

    return touches_sphere


def _boxes_touch(offset: Array, rotation: Array, half: Array, bounds_half: Array) -> bool:
    """Return True if a rotated box touches an axis-aligned one, by the separating axis test.

    The boxes are apart if a face's normal, or the cross product of two edges, separates them.
    """
    if (np.abs(offset) > bounds_half + np.abs(rotation) @ half).any():
        return False
    across = (np.cross(a, b) for a, b in itertools.product(np.eye(3), rotation.T))
    normals = np.array([*rotation.T, *across])
    max_distance = np.abs(normals) @ bounds_half + np.abs(normals @ rotation) @ half
    return bool((np.abs(normals @ offset) <= max_distance + 1e-9).all())
