"""Decides which frames of a sensor kit are sensors, and which only hold or repeat one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from carla_bridge.adapters.autoware import frame_kinds
from carla_bridge.adapters.autoware.calibration import Link
from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import UserError, suggestion

HOUSING_METRES = 0.15
"""The farthest that a sensor's data frame is from the frame of its housing."""


@dataclass(frozen=True)
class SensorFrame:
    """The frame of one sensor's data, with its kind and the frame that its id is made from."""

    frame: str
    kind: str
    named_after: str


def find_sensors(links: dict[str, Link], stated: Iterable[str], warn: Warn) -> list[SensorFrame]:
    """Return a kit's sensors. stated has the kinds that the user gives, each as FRAME=KIND."""
    given = {frame: kind for frame, _, kind in (each.rpartition("=") for each in stated)}
    for frame in (each for each in given if each not in links):
        advice = suggestion(frame, links)
        raise UserError(f'sensor_kit_frames: the kit has no frame "{frame}"{advice}')
    kinds = {
        frame: given.get(frame) or _inferred_kind(frame, link) for frame, link in links.items()
    }
    frames = []
    housings: dict[str, str] = {}  # By data frame, for housings that have only one.
    for frame, link in links.items():
        if frame in given:
            frames += [frame] if given[frame] != "none" else []
            continue
        kind, reading = kinds[frame], ""
        children = [it for it in links if links[it].parent == frame]
        same_kind = [it for it in links if it != frame and frame_kinds.family(kinds[it]) == kind]
        if not kind:
            reading = "" if children else "skipped, as its name contains no sensor type"
        elif _is_mount(frame, link, children, same_kind):
            reading = "read as a mount, not as a sensor"
        elif data := [it for it in same_kind if _is_data_frame(it, frame, kind, links[it])]:
            housings |= {data[0]: frame} if len(data) == 1 else {}
            reading = f"read as the housing of {', '.join(data)}, not as another sensor"
        else:
            frames.append(frame)
            if _is_inferred_from_model(frame, link):
                reading = f'read as "{kind}" from the maker or model'
        if reading:
            advice = f"To state its kind, add {frame}=KIND to sensor_kit_frames"
            warn(f"{link.value.where}: {reading}. {advice}")
    return [SensorFrame(it, kinds[it], _named_after(it, housings)) for it in frames]


def _names(frame: str, link: Link) -> list[str]:
    """Return a frame's name and the type beside its pose, which TIER IV's newer kits have."""
    written = link.value.mapping().get("type")
    return [frame, *([written.text()] if written else [])]


def _inferred_kind(frame: str, link: Link) -> str:
    names = _names(frame, link)
    inferences = (frame_kinds.named_kind, frame_kinds.kind_from_model)
    return next((kind for infer in inferences for name in names if (kind := infer(name))), "")


def _is_data_frame(frame: str, housing: str, kind: str, link: Link) -> bool:
    """Return True if a frame belongs to the same sensor as another of its kind, the housing."""
    if kind == "camera" and frame_kinds.is_optical_name(frame, housing):
        return True
    own, others = frame_kinds.labels(frame), frame_kinds.labels(housing)
    is_another = bool(own - others and others - own)  # Such as the right camera of a stereo pair.
    is_near = bool(np.linalg.norm(link.pose.position) <= HOUSING_METRES)
    return link.parent == housing and is_near and not is_another


def _is_inferred_from_model(frame: str, link: Link) -> bool:
    """Return True if only a maker or a model suggests a frame's kind."""
    return not any(map(frame_kinds.named_kind, _names(frame, link)))


def _is_mount(frame: str, link: Link, children: list[str], same_kind: list[str]) -> bool:
    """Return True if a frame only holds sensors, although its name suggests one.

    same_kind has the other frames of its kind. Lidars are often calibrated against each other, so
    a frame with a sensor's type or a model's number in its name may be a sensor and a parent too.
    """
    is_vague = _is_inferred_from_model(frame, link) and not frame_kinds.has_model_number(frame)
    if frame_kinds.names_mount(frame):
        return is_vague or bool(children)
    return is_vague and any(child in same_kind for child in children)


def _named_after(frame: str, housings: dict[str, str]) -> str:
    """Return the data frame or one of its housings, whichever tells most about the sensor."""
    housing = housings.get(frame, "")
    adds_label = frame_kinds.labels(frame) - frame_kinds.labels(housing)
    adds_name = frame_kinds.is_generic(housing) and not frame_kinds.is_generic(frame)
    if adds_label or adds_name or not frame_kinds.named_kind(housing):
        return frame
    return _named_after(housing, {it: housings[it] for it in housings if it != frame})
