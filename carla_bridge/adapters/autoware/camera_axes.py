"""Tells from a camera's pose whether a kit gives its optical frame or its body frame."""

import math

from carla_bridge.common.documents.reading import Warn
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement

_ATTITUDES = ("upright", "upside down", "looking straight up or down", "on its side")
"""The ways to mount a camera, with the most likely first."""


def inferred_kind(frame: str, pose: Placement, where: str, warn: Warn) -> str:
    """Return optical_camera or body_camera, whichever mounts the camera in the more likely way.

    Some poses fit both. An upside-down body frame is also an optical frame that looks straight
    down, for example. Only a plainly upright body frame is therefore chosen without a warning.
    """
    as_optical = pose @ axes.OPTICAL.inverse()
    body, optical = _attitude(pose), _attitude(as_optical)
    is_named = "optical" in frame.lower()
    if is_named:
        is_optical = body != "upright" or optical == "upright"
    else:
        is_optical = _ATTITUDES.index(optical) < _ATTITUDES.index(body)
    # An optical frame that looks steeply upwards resembles a body frame with some roll.
    is_doubtful = body != "upright" or (optical == "upright" and abs(pose.to_degrees()[3]) > 20)
    if is_optical or is_named or is_doubtful:
        reading = "optical frame (z forward, y down)" if is_optical else "body frame (x forward)"
        roll, pitch, _ = map(round, (as_optical if is_optical else pose).to_degrees()[3:])
        warn(
            f"{where}: read as the camera's {reading}, so it is {optical if is_optical else body}, "
            f"with a roll of {roll} and a pitch of {pitch} degrees. To state its axes, add "
            f"{frame}=optical_camera or {frame}=body_camera to sensor_kit_frames"
        )
    return "optical_camera" if is_optical else "body_camera"


def _attitude(body: Placement) -> str:
    roll, pitch, _ = (abs(math.degrees(angle)) for angle in body.euler_angles())
    if pitch > 85:  # The roll means little here.
        return "looking straight up or down"
    return "upright" if roll <= 45 else "upside down" if roll >= 135 else "on its side"
