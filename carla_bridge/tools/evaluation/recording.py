"""Joins the recordings of one drive into a single file that begins when the route does."""

import heapq
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from carla_bridge.common.errors import optional_module
from carla_bridge.outbox.bag_metadata import is_latched


def join_recordings(parts: Sequence[Path], target: Path, start: int, compression: str) -> None:
    """Write the messages of several MCAP files into one, in the order of their times.

    start is the stamp at which the route begins, in nanoseconds. Of the stack's start-up before it,
    only the latched messages are kept, and they get that time. A player's elapsed time is then the
    time in the reports.
    """
    reader = optional_module("mcap.reader", package="mcap", purpose="Recording")
    mcap = optional_module("mcap.writer", package="mcap", purpose="Recording")
    with ExitStack() as files:
        sources = [
            reader.make_reader(files.enter_context(part.open("rb"))).iter_messages()
            for part in parts
        ]
        output = files.enter_context(target.open("wb"))
        writer = mcap.Writer(output, compression=mcap.CompressionType[compression.upper()])
        writer.start(profile="ros2", library="carla_bridge")
        schemas: dict[str, int] = {}
        channels: dict[str, int] = {}

        def channel_id(schema: Any, channel: Any) -> int:
            if channel.topic not in channels:
                if schema.name not in schemas:
                    schemas[schema.name] = writer.register_schema(
                        schema.name, schema.encoding, schema.data
                    )
                channels[channel.topic] = writer.register_channel(
                    channel.topic, channel.message_encoding, schemas[schema.name], channel.metadata
                )
            return channels[channel.topic]

        for schema, channel, message in heapq.merge(*sources, key=lambda it: it[2].log_time):
            if message.log_time >= start or is_latched(channel.metadata["offered_qos_profiles"]):
                time = max(message.log_time, start)
                writer.add_message(channel_id(schema, channel), time, message.data, time)
        writer.finish()
