"""Reads the frames of an Autoware sensor kit from its calibration files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from transforms3d.euler import euler2quat

from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_config
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.settings.routing import read_frame
from carla_bridge.spawn.files import POSE_KEYS

BASE_LINK = "base_link"
FILES = ("sensors_calibration.yaml", "sensor_kit_calibration.yaml")
"""The usual files. A kit may have others, such as one for each unit of sensors."""
MAX_FRAMES, FARTHEST_METRES = 200, 100
MAX_FILES, MAX_FOLDER_DEPTH = 200, 3
"""The limits on the YAML files that are read, and on how many folders deep they may be."""
_MAX_RADIANS = 7.0
"""Calibration tools can leave an angle a little over a full turn. A larger one is in degrees."""


@dataclass(frozen=True)
class Link:
    """One frame of a calibration file: its parent, its pose, and its entry in the file."""

    parent: str
    pose: Placement
    value: Value


def read_links(name: str, warn: Warn) -> dict[str, Link]:
    """Return the frames of the kit in the folder with this name."""
    folder = _folder(name)
    links: dict[str, Link] = {}
    usual = [path for path in _calibration_files(folder) if path.name in FILES]
    for path in usual:
        _add_frames(links, Value(read_document(path, warn), str(path)))
    # Any other file may have nothing to do with the kit, so a fault in it is only a warning. The
    # exception is a calibration file that may replace a missing usual one.
    needed = _calibration_files(folder) if len(usual) < len(FILES) else []

    def on_error(path: Path, error: UserError) -> None:
        if path in needed:
            raise error
        warn(f"skipped {error}")

    others = [path for path in _yaml_files(folder, warn) if path not in usual]
    _add_other_files(links, others, warn, on_error)
    if not links:
        raise UserError(f"sensor_kit: no file in {folder} has a frame below {BASE_LINK}")
    return links


def pose_from_base(frame: str, links: dict[str, Link]) -> Placement:
    """Return a frame's pose relative to base_link."""
    pose, link = axes.IDENTITY, links[frame]
    for _ in links:
        pose = link.pose @ pose
        if link.parent == BASE_LINK:
            return pose
        link = links.get(link.parent, link)
    raise link.value.error(f'its parent "{link.parent}" does not lead to {BASE_LINK}')


def _calibration_files(folder: Path) -> list[Path]:
    """Return the files that mark a folder as a kit, with the usual ones first."""
    others = filter(_is_calibration, sorted(folder.glob("[!.]*.y*ml")))
    usual = (folder / name for name in FILES if (folder / name).exists())
    return [*usual, *(path for path in others if path.name not in FILES)]


def _is_calibration(path: Path) -> bool:
    return "calibration" in path.name.lower()


def _yaml_files(folder: Path, warn: Warn) -> list[Path]:
    """Return the YAML files below a folder, sorted by depth and with calibration files first."""
    paths = [
        path
        for depth in range(MAX_FOLDER_DEPTH + 1)
        for path in folder.glob("[!.]*/" * depth + "[!.]*")
        if path.suffix.lower() in (".yaml", ".yml")
    ]
    paths.sort(key=lambda path: (len(path.parts), not _is_calibration(path), path))
    if len(paths) > MAX_FILES:
        warn(f"{folder}: only the first {MAX_FILES} of its {len(paths)} YAML files are read")
    return paths[:MAX_FILES]


def _folder(name: str) -> Path:
    given = Path(name).expanduser()
    if not given.exists() and (packaged_config() / name).is_dir():
        return packaged_config() / name
    own = [folder for folder in (given, given / "config") if _calibration_files(folder)]
    own.sort(key=lambda folder: _calibration_files(folder)[0].name not in FILES)
    found = own[:1] or [
        each for each in sorted(given.glob("*_description/config")) if _calibration_files(each)
    ]
    if len(found) > 1:
        names = ", ".join(each.parent.name for each in found)
        raise UserError(f"sensor_kit: {given} holds several kits; name one of {names}")
    if not found:
        problem = f"has neither {' nor '.join(FILES)}" if given.is_dir() else "is not a folder"
        raise UserError(f"sensor_kit: {given} {problem}")
    return found[0]


def _add_other_files(
    links: dict[str, Link],
    paths: list[Path],
    warn: Warn,
    on_error: Callable[[Path, UserError], None],
) -> None:
    """Add the files that attach new frames to known ones, in any order, and report the rest."""
    waiting, frames = {}, {}
    for path in paths:
        try:
            file = Value(read_document(path, warn), str(path))
            frames[path], waiting[path] = _frames_by_parent(file), file
        except UserError as error:  # A camera's intrinsics may be in OpenCV's dialect of YAML.
            on_error(path, error)
    while ready := next((it for it in waiting if _extends(links, frames[it])), None):
        try:
            _add_frames(extended := dict(links), waiting.pop(ready))
            links |= extended
        except UserError as error:
            on_error(ready, error)
    for path, file in waiting.items():
        if repeated := sorted(links.keys() & set().union(*frames[path].values())):
            reason = f'another file gives the pose of "{repeated[0]}"'
        elif frames[path]:
            reason = f'its parent "{next(iter(frames[path]))}" does not lead to {BASE_LINK}'
        elif _is_calibration(path) or _names_a_frame(file, links):
            reason = "it has no poses of frames"
        else:
            continue  # Such as a node's parameters.
        warn(f"{path}: skipped, as {reason}")


def _names_a_frame(file: Value, links: dict[str, Link]) -> bool:
    return isinstance(file.raw, dict) and bool(file.raw.keys() & {BASE_LINK, *links})


def _frames_by_parent(file: Value) -> dict[str, set[str]]:
    """Return the frames below each parent in a file. A camera's intrinsics have none."""
    parents = file.mapping().items() if isinstance(file.raw, dict) else ()
    found = {
        parent: {name for name, pose in children.mapping().items() if _is_pose(pose)}
        for parent, children in parents
        if isinstance(children.raw, dict)
    }
    return {parent: frames for parent, frames in found.items() if frames}


def _is_pose(value: Value) -> bool:
    return isinstance(value.raw, dict) and any(key in value.mapping() for key in POSE_KEYS)


def _extends(links: dict[str, Link], frames: dict[str, set[str]]) -> bool:
    """Return True if a file's frames attach to a known frame, and none of them is known yet."""
    is_attached = any(parent == BASE_LINK or parent in links for parent in frames)
    return is_attached and not any(links.keys() & own for own in frames.values())


def _add_frames(links: dict[str, Link], file: Value) -> None:
    if not file.mapping():
        raise file.error("has no frames")
    for parent, children in file.mapping().items():
        for frame, value in children.mapping().items():
            read_frame(Value(frame, value.source, value.key))
            if frame in links or frame == BASE_LINK:
                raise value.error("this frame already has a pose")
            if len(links) == MAX_FRAMES:
                raise value.error(f"more than the limit of {MAX_FRAMES} frames")
            links[frame] = Link(parent, _pose(value), value)


def _pose(value: Value) -> Placement:
    given = value.mapping()
    for key in POSE_KEYS:
        if key not in given:
            raise value.error(f'"{key}" is missing')
    position = [given[key].number(-FARTHEST_METRES, FARTHEST_METRES) for key in POSE_KEYS[:3]]
    angles = [given[key].number() for key in POSE_KEYS[3:]]
    for key, angle in zip(POSE_KEYS[3:], angles, strict=True):
        if abs(angle) >= _MAX_RADIANS:
            raise given[key].expected("radians")
    return Placement(np.array(position), euler2quat(*angles))
