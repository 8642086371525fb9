"""One Rerun recording, with its time and its layout."""

import uuid
from pathlib import Path
from typing import Any

import rerun as rr

from carla_bridge.common.errors import UserError
from carla_bridge.tools.viewer import layout

APPLICATION = "carla_bridge"


def entity(root: str, topic: str, *parts: object) -> str:
    """Return the path of a topic's entity below a root of the layout, with any text escaped."""
    names = [*filter(None, topic.split("/")), *(str(part) or "_" for part in parts)]
    return "/".join([root, *map(rr.escape_entity_path_part, names)])


class Canvas:
    """What the displays draw on. It sends to a server's URL, or writes to a file."""

    def __init__(self, name: str, destination: str | Path) -> None:
        self._stream = rr.RecordingStream(APPLICATION, recording_id=uuid.uuid4())
        try:
            if isinstance(destination, Path):
                self._stream.save(destination)
            else:
                self._stream.connect_grpc(destination)
        except RuntimeError as error:
            raise UserError(f"cannot write to {destination}: {error}") from None
        self._stream.send_recording_name(name)
        self._stream.set_log_time_enabled(False)
        self._stream.set_log_tick_enabled(False)
        self.panels = layout.Panels()
        self._sent_panels: layout.Panels | None = None
        self.bytes_sent = 0
        """An estimate of the memory that the data takes."""
        self.log(layout.WORLD, rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    def set_time(self, seconds: float, elapsed: float) -> None:
        """Set the simulated time, and the time since the start, of what is logged next."""
        self._stream.set_time(layout.TIMELINE, duration=seconds)
        self._stream.set_time("since_start", duration=elapsed)

    def log(self, path: str, archetype: Any, *, size: int = 500, static: bool = False) -> None:
        """Log an archetype of about size bytes. One that is static holds at all times."""
        self._stream.log(path, archetype, static=static)
        self.bytes_sent += size

    def clear(self, path: str) -> None:
        """Remove an entity, and all below it, from now on."""
        self.log(path, rr.Clear(recursive=True))

    def update_layout(self) -> None:
        """Send the layout, if it has a new panel. Otherwise the user's own changes to it stay."""
        if self.panels != self._sent_panels:
            self._sent_panels = self.panels.copy()
            self._stream.send_blueprint(layout.blueprint(self.panels))

    def close(self) -> None:
        """Send what is buffered."""
        self.update_layout()
        self._stream.disconnect()
