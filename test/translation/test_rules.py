"""Tests of which fields a rule may leave out, and of the errors for invalid rules."""

import random
import re
import struct
from types import SimpleNamespace as Fields

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.translation.codec import Codec
from carla_bridge.translation.conversion import RuleError
from carla_bridge.translation.loading import find_sources, load

FORMATS = {"bool": "?", "byte": "B", "int8": "b", "uint16": "H", "int32": "i", "uint64": "Q"}
FORMATS |= {"float32": "f", "float64": "d"}
STEP = 'V("A", 0), V("A", 1)'


def test_fields_of_the_same_name_and_type_are_copied_whatever_their_order(translations):
    [rule] = translations(
        f'Rule({STEP}, up={{"z": 7}}, down={{"gone": ZERO}})',
        AV0="int32 x; string y; bool[2] gone",
        AV1="string y; uint8 z; int32 x",
    )
    new = rule.up[0](Fields(x=1, y="two", gone=[True, True]))
    assert vars(new) == {"x": 1, "y": "two", "z": 7}
    assert rule.down[0](new).gone.tolist() == [False, False]


def packed(fields, values, order="<"):
    """Return CDR as the standard defines it, for fields of (type, name, length or 0)."""
    body = b""
    for field_type, name, length in fields:
        body += bytes(-len(body) % struct.calcsize(FORMATS[field_type]))
        body += struct.pack(order + FORMATS[field_type] * (length or 1), *values[name])
    return bytes([0, order == "<", 0, 0]) + body


@pytest.mark.parametrize("seed", range(15))
def test_round_trips_between_random_layouts_keep_every_shared_field(translations, seed):
    rng = random.Random(seed)
    pool = [(rng.choice(list(FORMATS)), f"f{i}", rng.choice([0, 0, 3])) for i in range(9)]
    old, new = (rng.sample(pool, rng.randint(5, 9)) for _ in range(2))
    texts = ["; ".join(f"{k}{f'[{n}]' * bool(n)} {f}" for k, f, n in side) for side in (old, new)]
    up, down = ([f[1] for f in a if f not in b] for a, b in ((new, old), (old, new)))
    [rule] = translations(
        f"Rule({STEP}, up=dict.fromkeys({up}, ZERO), down=dict.fromkeys({down}, ZERO))",
        AV0=texts[0],
        AV1=texts[1],
    )
    older, newer = (Codec(definition.parts[0]) for definition in rule.definitions)
    values = {name: rng.choices(range(128), k=length or 1) for _, name, length in pool}
    shared = values | {name: [0] * len(values[name]) for name in up + down}
    translated = bytes(newer.encode(rule.up[0](older.decode(packed(old, values)))))
    assert translated == packed(new, shared)
    for order in "<>":
        back = older.encode(rule.down[0](newer.decode(packed(new, values, order))))
        assert bytes(back) == packed(old, shared)


def test_a_field_moves_between_two_messages(translations):
    [rule] = translations(
        'Rule([V("A", 0, "a"), V("B", 0, "b")], [V("A", 1, "a"), V("B", 1, "b")])',
        AV0="uint64 stamp; int32 moved",
        BV0="uint64 stamp",
        AV1="uint64 stamp",
        BV1="uint64 stamp; int32 moved",
    )
    new = [convert(Fields(stamp=1, moved=5), Fields(stamp=2)) for convert in rule.up]
    assert list(map(vars, new)) == [{"stamp": 1}, {"stamp": 2, "moved": 5}]
    assert [vars(convert(*new)) for convert in rule.down] == [
        {"stamp": 1, "moved": 5},
        {"stamp": 2},
    ]


def test_the_rule_of_a_nested_type_applies_even_if_its_layout_is_unchanged(translations):
    outer, _ = translations(
        f"Rule({STEP})",
        'Rule(V("C", 0), V("C", 1), up={"length": lambda old: old.length / 100})',
        AV0="BV0[] all",
        AV1="BV1[] all",
        BV0="CV0 one",
        BV1="CV1 one",
        CV0="float64 length",
        CV1="float64 length",
    )
    new = outer.up[0](Fields(all=[Fields(one=Fields(length=250.0))]))
    assert new.all[0].one.length == 2.5


def test_messages_without_fields_are_one_byte(translations):
    [rule] = translations(f'Rule({STEP}, up={{"x": 1}})', AV0="# nothing", AV1="int8 x")
    old, new = (Codec(definition.parts[0]) for definition in rule.definitions)
    assert bytes(old.encode(rule.down[0](new.decode(b"\0\1\0\0\7")))) == b"\0\1\0\0\0"


@pytest.mark.parametrize(
    ("arguments", "newer", "message"),
    [
        (STEP, "int32 x; bool y", 'p/msg/A v1, field "y": no source message has this field'),
        (STEP, "int64 x", "it is int64 but its source is int32; give it a value in the rule"),
        (STEP, "int32[] x", "it is int32[] but its source is int32"),
        (f'{STEP}, up={{"y": 1}}', "int32 y", 'p/msg/A v0, field "x": no source message has'),
        (f'{STEP}, up={{"rol": 1}}', "int32 x; int8 roll", 'no field "rol"; did you mean "roll"?'),
        (f'{STEP}, up={{"y": 256}}', "int32 x; uint8 y", "from 0 to 255, found 256"),
        (f'{STEP}, up={{"y": 1.5}}', "int32 x; uint8 y", "expected a whole number"),
        (f'{STEP}, up={{"y": "1"}}', "int32 x; float32 y", "expected a number"),
        (f'{STEP}, up={{"y": 1e39}}', "int32 x; float32 y", "within its type's range"),
        (f'{STEP}, up={{"y": "no"}}', "int32 x; bool y", "expected True or False"),
        (f'{STEP}, up={{"y": "abc"}}', "int32 x; string<=2 y", "at most 2 bytes"),
        (f'{STEP}, up={{"y": [1]}}', "int32 x; int8[2] y", "1 elements do not fit int8[2]"),
        (f'{STEP}, up={{"y": [1, 2]}}', "int32 x; int8[<=1] y", "do not fit int8[<=1]"),
        (f'{STEP}, up={{"y": {{"x": 1}}}}', "int32 x; geometry_msgs/Point y", "no value for y, z"),
        (f'{STEP}, up={{"x": lambda: 1}}', "int32 x", "one argument for each of p/msg/A v0"),
        (f"{STEP}, up=[{{}}, {{}}]", "int32 x", "line 4: up needs one dict"),
        (STEP, "int32", "AV1.msg: "),
        (STEP, "int32 Bad", "AV1.msg: invalid definition"),
        (STEP, "nowhere_msgs/B x", "the type nowhere_msgs/msg/B is not installed"),
        (STEP, "AV1 x", "contains itself"),
        (STEP, "uint32 MESSAGE_VERSION = 4; int32 x", "MESSAGE_VERSION is 4, unlike its name"),
        ('V("A", 0), V("A", 2)', "", "version 2 is not archived as p_old/msg/AV2.msg"),
        ('V("A", 0), V("A", 0)', "", "in one rule twice"),
        ('V("A", 0, "a"), V("A", 1)', "", "give every Version a name"),
        ('V("A", 0), Version("A")', "", 'line 4: "A" is not a type'),
        ('V("A", 0), Version("p/srv/A")', "", "ServiceRule for services"),
        ("1 / 0", "", "line 4: ZeroDivisionError"),
        ('[V("A", 0, "a"), V("A", 0, "b")], V("A", 1, "a")', "int32 x", "several source messages"),
    ],
)
def test_a_faulty_rule_is_an_error_at_load(translations, arguments, newer, message):
    with pytest.raises(UserError, match=rf"mine\.py: .*{re.escape(message)}"):
        translations(f"Rule({arguments})", AV0="int32 x", AV1=newer)


def test_a_computed_value_that_does_not_fit_names_its_field(translations):
    [rule] = translations(
        f'Rule({STEP}, up={{"y": lambda old: old.x}})', AV0="int32 x", AV1="int32 x; uint8 y"
    )
    assert rule.up[0](Fields(x=255)).y == 255
    with pytest.raises(RuleError, match=r'p/msg/A v1, field "y": .* found -1'):
        rule.up[0](Fields(x=-1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no rule files"),
        ("RULES = []", r"needs a function rules\(\)"),
        ("def rules(): pass", "must return a list"),
        ("def rules(:", "SyntaxError.*line 1"),
    ],
)
def test_a_folder_without_usable_rules_is_an_error(tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(UserError, match=message):
        load(find_sources([str(tmp_path)], defaults=False))
