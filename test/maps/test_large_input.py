"""Tests that large and malformed maps are read in linear time.

None measures time. The inputs are so large that a quadratic search would reach pytest's time-out.
"""

import os
from pathlib import Path

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive import georeference, isolation
from carla_bridge.opendrive.repair import repair
from support.maps import straight_road
from support.signs import signed_road

ROAD = straight_road()
pytestmark = pytest.mark.timeout(60)


@pytest.mark.parametrize(
    ("old", "piece", "count", "cause"),
    [
        ("<?xml", "<!--", 500_000, "not XML"),
        ("<planView>", "<!-- ", 500_000, "not XML"),
        ("<planView>", "<![CDATA[", 500_000, "not XML"),
        ("<planView>", "<!-- and so on", 1_500_000, "not XML"),
        ('" id="1" junction', "0" * 100, 200_000, "line 4 is not closed within the limit of 16 MB"),
        ("</right>", '<lane id="-2"/>', 300, "limit of 256 lanes"),
    ],
    ids=["comments first", "comments", "CDATA", "many comments", "tag", "lanes"],
)
def test_a_long_malformed_map_is_refused(old, piece, count, cause):
    with pytest.raises(UserError, match=cause):
        repair(ROAD.replace(old, piece * count + old), len)


def test_a_long_malformed_number_is_refused():
    with pytest.raises(UserError, match="length: expected a number"):
        repair(ROAD.replace('length="600.0"', f'length="{"1" * 1_000_000}x"'), len)


def test_default_attributes_are_refused():
    doctype = '<!DOCTYPE OpenDRIVE [<!ATTLIST lane level CDATA "true">]>'
    with pytest.raises(UserError, match="declares attributes of <lane>"):
        repair(ROAD.replace("<OpenDRIVE>", f"{doctype}<OpenDRIVE>"), len)


def test_a_character_may_lie_across_two_chunks_of_the_parser():
    for padding in ("", " "):
        text = ROAD.replace('name="Road"', f'name="{padding}{"ß" * 600_000}"', 1)
        assert repair(text, pytest.fail) == text


@pytest.mark.parametrize("piece", ["<geoReference>", "<offset ", " "])
def test_an_unclosed_header_states_no_position(piece):
    text = "<OpenDRIVE><header><geoReference>" + piece * 500_000
    assert (georeference.stated_origin(text), georeference.stated_offset(text)) == ((42, 2), (0, 0))


def test_many_references_to_nothing_are_removed():
    references = '<signalReference id="1" s="1"/><!---->' * 100_000
    assert "signalReference" not in repair(signed_road(references), len)


HANGING_REPAIR = """
import pathlib, signal
from carla_bridge.opendrive import repair

def hang(*_):
    pathlib.Path(__file__).with_name("reached").touch()
    signal.pause()

repair.repair = hang
"""


@pytest.mark.slow
def test_the_time_limit_ends_a_repair_that_hangs(tmp_path, monkeypatch):
    """Only the child's repair hangs, so a repair outside of the child would give no error."""
    (tmp_path / "sitecustomize.py").write_text(HANGING_REPAIR)
    folders = f"{tmp_path}{os.pathsep}{Path(isolation.__file__).parents[2]}"
    monkeypatch.setenv("PYTHONPATH", folders, prepend=os.pathsep)
    seconds = 1
    while not (tmp_path / "reached").exists():  # The child's start alone may use up the limit.
        with pytest.raises(UserError, match=f"took more than {seconds} s"):
            isolation.repair_and_sample_safely(ROAD, len, seconds)
        seconds *= 2
