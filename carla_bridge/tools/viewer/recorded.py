"""Feeds a recording to the scene."""

import itertools
import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.common.progress import showing_progress
from carla_bridge.common.runtime.process import stopping
from carla_bridge.outbox.bag_metadata import is_latched
from carla_bridge.tools.recording_reader import RecordingReader
from carla_bridge.tools.viewer.displays import DISPLAYS
from carla_bridge.tools.viewer.scene import CLOCK, Scene

MAX_BATCH = 200
"""The most messages of one log time that are put in order."""
CLOCK_SEARCH_SECONDS = 5.0
"""How far a file is searched for a clock that its index does not list."""


def show(reader: RecordingReader, scene: Scene, start: float | None, end: float | None) -> None:
    """Show the part of a recording between two times, in seconds from its first message."""
    feeder = _Feeder(reader, scene)
    report = partial(print, file=sys.stderr)
    with showing_progress(report, lambda: f"Reading {reader.path}: {feeder.elapsed:.0f} s"):
        _set_first_clock(RecordingReader(reader.path), scene, start or 0.0)
        feeder.run(start or 0.0, math.inf if end is None else end)
    scene.canvas.close()
    if scene.has_restarted:
        scene.log.warn(
            f"{reader.path}: the clock goes back, as it does when a map is loaded. To see what "
            f"follows, add --start {math.floor(feeder.elapsed * 1e6) / 1e6}"
        )
    for loss in reader.losses:
        scene.log.warn(f"{reader.path}: {loss}")
    for pattern in scene.unmatched_patterns():
        scene.log.warn(f'--topics: "{pattern}" matches no topic that can be shown')
    if not feeder.count:
        raise UserError(f"{reader.path} has no message to show, in {feeder.elapsed:.1f} s")
    print(f"Read {feeder.elapsed:.1f} s of {reader.path}", flush=True)


def _set_first_clock(reader: RecordingReader, scene: Scene, start: float) -> None:
    """Give the scene its time, as ros2 bag logs wall time and may begin with other topics."""
    first = None
    for message in _messages(reader):
        first = message.log_time if first is None else first
        elapsed, channel = (message.log_time - first) / 1e9, reader.channels[message.channel_id]
        clocks = {it.id: it for it in reader.schemas.values() if it.name == CLOCK}
        if elapsed >= start and (schema := clocks.get(channel.schema_id)):
            scene.add_topic(channel.topic, CLOCK, schema.data.decode(errors="replace"))
            scene.add(channel.topic, message.data)
            return
        if stopping.is_set() or (elapsed > CLOCK_SEARCH_SECONDS and not clocks):
            return


def _messages(reader: RecordingReader) -> Iterator[Any]:
    return (each for each in reader.records() if hasattr(each, "channel_id"))


class _Feeder:
    """One pass through a recording, which holds no more than one frame in memory."""

    def __init__(self, reader: RecordingReader, scene: Scene) -> None:
        self._reader, self._scene = reader, scene
        self._order: dict[int, int | None] = {}
        """Each channel's sort key among messages with the same log time, or None to skip it."""
        self._latched: set[int] = set()
        self._held: dict[int, list[Any]] = {}
        self.count, self.elapsed = 0, 0.0

    def run(self, start: float, end: float) -> None:
        first = None
        for batch in self._batches():
            first = batch[0].log_time if first is None else first
            elapsed = (batch[0].log_time - first) / 1e9
            if elapsed > end or stopping.is_set():
                return
            self.elapsed = max(self.elapsed, elapsed)
            batch = [each for each in batch if self._order_of(each.channel_id) is not None]
            if elapsed < start:
                self._hold_latched(batch)
                continue
            held, self._held = itertools.chain(*self._held.values()), {}
            for message in sorted([*held, *batch], key=lambda it: self._order[it.channel_id] or 0):
                topic = self._reader.channels[message.channel_id].topic
                self._scene.add(topic, message.data, first / 1e9 + elapsed)
                self.count += 1
            if self._scene.has_restarted:
                return

    def _batches(self) -> Iterator[list[Any]]:
        for _, same_time in itertools.groupby(_messages(self._reader), lambda each: each.log_time):
            while batch := list(itertools.islice(same_time, MAX_BATCH)):
                yield batch

    def _hold_latched(self, batch: list[Any]) -> None:
        """Keep the latest latched messages from before the start, such as the map."""
        for message in (each for each in batch if each.channel_id in self._latched):
            self._held[message.channel_id] = [*self._held.get(message.channel_id, [])[-9:], message]

    def _order_of(self, channel_id: int) -> int | None:
        """Return 0 for the clock, 1 for what gives poses, 2 for the rest, or None if not wanted."""
        if channel_id not in self._order:
            self._order[channel_id] = None
            channel = self._reader.channels[channel_id]
            schema = self._reader.schemas.get(channel.schema_id)
            topics = {each.topic for each in self._reader.channels.values()}
            if schema and self._scene.wants(channel.topic, schema.name, topics):
                definition = schema.data.decode(errors="replace")
                self._scene.add_topic(channel.topic, schema.name, definition)
                is_clock = schema.name == CLOCK
                self._order[channel_id] = 0 if is_clock else 2 - DISPLAYS[schema.name].is_essential
                if is_latched(channel.metadata.get("offered_qos_profiles", "")):
                    self._latched.add(channel_id)
        return self._order[channel_id]
