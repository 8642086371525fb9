"""Tests of carla-bridge recover. The copies are read through their index, by the mcap library."""

import random

import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from carla_bridge.common.errors import UserError
from carla_bridge.tools.cli.recover import recover

COUNT, SIZE = 60, 20_000
COMPRESSIONS = ["none", "lz4", "zstd"]


def record(path, compression="lz4", **options):
    """Write a finished recording of several chunks, and return its messages."""
    generator = random.Random(1)
    messages = [(f"/topic_{n % 2}", n, generator.randbytes(SIZE)) for n in range(COUNT)]
    with path.open("wb") as file:
        kind = CompressionType[compression.upper()]
        writer = Writer(file, chunk_size=20 * SIZE, compression=kind, **options)
        writer.start(profile="ros2")
        writer.add_metadata("rosbag2", {"note": "grüße"})
        writer.add_attachment(1, 2, "rig.json", "text/json", b"{}")
        schema = writer.register_schema("std_msgs/msg/String", "ros2msg", b"string data")
        channels = {
            name: writer.register_channel(name, "cdr", schema, {"offered_qos_profiles": name})
            for name in ("/silent", "/topic_0", "/topic_1")
        }
        for topic, time, data in messages:
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return messages


def recovered(path):
    target = path.with_name("copy.mcap")
    target.unlink(missing_ok=True)
    recover(path, target)
    with target.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        messages = [(c.topic, m.log_time, m.data) for _, c, m in reader.iter_messages()]
        assert reader.get_summary().statistics.message_count == len(messages)
    return messages


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_the_copy_of_a_whole_file_has_all_of_it(tmp_path, capsys, compression):
    messages = record(path := tmp_path / "a run.mcap", compression)
    assert recovered(path) == messages
    assert capsys.readouterr().err == ""
    with (tmp_path / "copy.mcap").open("rb") as file:
        reader = make_reader(file)
        summary = reader.get_summary()
        assert reader.get_header().profile == "ros2"
        assert [it.metadata for it in reader.iter_metadata()] == [{"note": "grüße"}]
        assert [it.data for it in reader.iter_attachments()] == [b"{}"]
    assert {it.compression or "none" for it in summary.chunk_indexes} == {compression}
    qos = {it.metadata["offered_qos_profiles"] for it in summary.channels.values()}
    assert qos == {"/silent", "/topic_0", "/topic_1"}
    assert [it.data for it in summary.schemas.values()] == [b"string data"]


@pytest.mark.parametrize("compression", [*COMPRESSIONS, "unchunked"])
def test_a_file_that_is_cut_anywhere_keeps_its_messages_up_to_there(tmp_path, capsys, compression):
    path, is_chunked = tmp_path / "run.mcap", compression != "unchunked"
    messages = record(path, compression if is_chunked else "none", use_chunking=is_chunked)
    whole = path.read_bytes()
    for size in random.Random(2).sample(range(10 * SIZE, COUNT * SIZE), 8):
        path.write_bytes(whole[:size])
        found = recovered(path)
        assert found == messages[: len(found)]
        assert len(found) >= size // SIZE - 8  # zstd's blocks have 128 KiB, or seven messages.
        assert f"of {size}, so its last messages are lost" in capsys.readouterr().err


def test_zeros_at_the_end_are_reported(tmp_path, capsys):
    messages = record(path := tmp_path / "run.mcap")
    with path.open("rb") as file:
        end = make_reader(file).get_summary().chunk_indexes[1].chunk_start_offset
    path.write_bytes(path.read_bytes()[:end] + bytes(5000))
    assert recovered(path) == messages[:20]
    assert f"damaged from byte {end} of {end + 5000}" in capsys.readouterr().err


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_damaged_chunk_is_reported_and_the_others_are_kept(tmp_path, capsys, compression):
    messages = record(path := tmp_path / "run.mcap", compression)
    content = bytearray(path.read_bytes())
    content[5 * SIZE] ^= 1
    path.write_bytes(content)
    assert recovered(path) == messages[20:]
    assert "is lost: its checksum" in capsys.readouterr().err


@pytest.mark.parametrize("has_index", [True, False])
def test_a_damaged_record_header_never_loses_messages_in_silence(tmp_path, capsys, has_index):
    messages = record(path := tmp_path / "run.mcap")
    with path.open("rb") as file:
        _, second, *_, last = make_reader(file).get_summary().chunk_indexes
    start, end = second.chunk_start_offset, last.chunk_start_offset + last.chunk_length
    whole = path.read_bytes()[: None if has_index else end]
    lengths = (b"\x06" + size.to_bytes(8, "little") for size in (50, 30 * SIZE, 1 << 40))
    for damage in (b"\x07", b"\x0f", b"\x20", bytes(64), *lengths):
        path.write_bytes(whole[:start] + damage + whole[start + len(damage) :])
        found = recovered(path)
        assert found == [each for each in messages if each in found]
        assert "lost" in capsys.readouterr().err or found == messages
        if has_index:
            assert set(found) >= {*messages[:20], *messages[40:]}


def test_bad_input_is_named_and_no_file_is_written_or_changed(tmp_path):
    record(good := tmp_path / "good.mcap")
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "text.mcap").write_text("not a recording")
    (tmp_path / "start.mcap").write_bytes(good.read_bytes()[:100])
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    for source, target, cause in (
        ("missing.mcap", None, "No such file"),
        ("empty.mcap", None, "is not an MCAP file"),
        ("text.mcap", None, "is not an MCAP file"),
        ("start.mcap", None, "has no message that can be read"),
        (".", None, "is a folder; name a file in it, such as empty.mcap"),
        ("good.mcap", good, "good.mcap exists"),
        ("good.mcap", tmp_path / "no/copy.mcap", "No such file"),
    ):
        with pytest.raises(UserError, match=cause):
            recover(tmp_path / source, target)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
