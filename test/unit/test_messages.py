"""Compares carla_msgs with the interface reference, if that lies beside the checkout."""

import re

import pytest
from carla_msgs import msg, srv

from support.maps import SAMPLES

REFERENCE = SAMPLES.parent / "reference/ros-bridge-interface.md"
IDL = {"boolean": "bool", "float": "float32", "double": "float64"}


def documented_fields(cell):
    groups = (re.match(r"\s*(?:\w+/)?(\S+) (.*)", group) for group in cell.split(";"))
    return [(name, group[1]) for group in groups for name in re.findall(r"`(\w+)`", group[2])]


def built_fields(message_type):
    def as_msg_type(idl):
        element = re.sub(r"sequence<(.*)>", r"\1", idl).rpartition("/")[2]
        return IDL.get(element, element) + "[]" * idl.startswith("sequence")

    return [
        (name, as_msg_type(idl)) for name, idl in message_type.get_fields_and_field_types().items()
    ]


@pytest.mark.skipif(not REFERENCE.exists(), reason="the reference is not beside this checkout")
def test_names_types_order_and_constants_are_those_of_the_official_package():
    section = (
        REFERENCE.read_text().partition("### carla_msgs 1.3.0")[2].partition("### carla_ack")[0]
    )
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|(.*)\|$", section, re.M)
    assert {"CarlaTrafficLightFrame", *(row[0] for row in rows)} == {
        name for name in (*dir(msg), *dir(srv)) if re.fullmatch("[A-Z][A-Za-z]+", name)
    }
    constants = {}
    for name, first, second in rows:
        if hasattr(srv, name):
            assert built_fields(getattr(srv, name).Request) == documented_fields(first)
            assert built_fields(getattr(srv, name).Response) == documented_fields(second)
        else:
            message_type = getattr(msg, name)
            if "The same" not in second:
                constants = {
                    key: int(value) for key, value in re.findall(r"`(\w+)`=(-?\d+)", second)
                }
            assert built_fields(message_type) == documented_fields(first)
            assert {
                key: getattr(message_type, key)
                for key in dir(message_type)
                if key.isupper() and key != "SLOT_TYPES" and key[0] != "_"
            } == constants
