"""The base class of the displays, and their table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from carla_bridge.common.log import Log
from carla_bridge.convert.axes import Array
from carla_bridge.tools.viewer import layout
from carla_bridge.tools.viewer.canvas import Canvas, entity
from carla_bridge.tools.viewer.frames import Frames

TF_WAIT_SECONDS = 2.0
"""A topic gets a warning once its frame has had no transform for this much simulated time."""


@dataclass
class DisplayContext:
    """What the displays of a scene share."""

    canvas: Canvas
    log: Log
    seconds: float = 0.0
    """The time of the message that is being shown."""
    frames: Frames = field(default_factory=Frames)
    waiting: list["Display"] = field(default_factory=list)
    """The displays whose on_time is called after every message."""
    ego_positions: dict[str, Array] = field(default_factory=dict)
    """The latest position from each odometry topic."""
    lights: dict[int, Any] = field(default_factory=dict)
    light_states: dict[int, int] = field(default_factory=dict)


class Display:
    """The display of one topic."""

    is_large: ClassVar[bool] = False
    """Whether the viewer's rate limits the topic."""
    is_essential: ClassVar[bool] = False
    """Whether other displays need the topic's poses, so that --topics does not leave it out."""
    path_suffix: ClassVar[tuple[str, ...]] = ()
    """Extra parts for the entity's path, which must not be valid in a topic's name. A display that
    logs a transform needs one, or Rerun would apply the transform of /odom to /odom/path too."""

    def __init__(self, context: DisplayContext, topic: str) -> None:
        self.context, self.canvas, self.topic = context, context.canvas, topic
        self.path = entity(layout.WORLD, topic, *self.path_suffix)
        self.title = topic.removeprefix("/carla/")
        self.is_useful = True
        self.series: set[str] = set()
        """The paths of the series that this display has begun to plot."""
        self.header_without_tf: Any = None
        """The header of the latest message, if its frame has no transform to the world."""
        self._without_tf_since: float | None = None

    def show(self, message: Any) -> None:
        """Draw a message."""
        raise NotImplementedError

    def on_time(self, seconds: float) -> None:
        """React to the time, if this display is in the context's list waiting."""

    def pose_of(self, header: Any) -> Array | None:
        """Return the pose of a header's frame in the world, or None if tf does not give it."""
        pose, seconds = self.context.frames.in_world(header), self.context.seconds
        if pose is not None:
            self._without_tf_since = None
            return pose
        self.header_without_tf = header
        if self._without_tf_since is None:
            self._without_tf_since = seconds
        elif seconds > self._without_tf_since + TF_WAIT_SECONDS:
            frame = header.frame_id
            self.context.log.once(f'{self.topic} is not shown, as "{frame}" has no transform')
        return None


def transformed(pose: Array, points: Any) -> Array:
    """Return points, as rows of x, y and z, moved by a 4 by 4 matrix."""
    return np.asarray(np.reshape(points, (-1, 3)) @ pose[:3, :3].T + pose[:3, 3])


DISPLAYS: dict[str, type[Display]] = {}
"""The class of display for each message type."""
_DisplayType = TypeVar("_DisplayType", bound=type[Display])


def shows(*type_names: str) -> Callable[[_DisplayType], _DisplayType]:
    """Register a display for some message types, which are named as in "std_msgs/Bool"."""

    def register(display: _DisplayType) -> _DisplayType:
        DISPLAYS.update({name.replace("/", "/msg/"): display for name in type_names})
        return display

    return register
