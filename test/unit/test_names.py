"""Any text gives a name that ROS itself accepts, and patterns match as documented."""

import random

import pytest
from rclpy.validate_full_topic_name import validate_full_topic_name

from carla_bridge.outbox.names import Pattern, Rules, sanitised


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ego_vehicle", "ego_vehicle"),
        ("front-left cam", "front_left_cam"),
        ("7", "n7"),
        ("Véhicule", "Vehicule"),
        ("车", "u8f66"),
        ("/cams//2/left/", "cams/n2/left"),
        ("../{node}/~", "__/_node_/_"),
        ("", ""),
    ],
)
def test_sanitising(text, name):
    assert sanitised(text) == name


def test_any_text_becomes_a_valid_topic():
    rng = random.Random(1)
    for _ in range(2000):
        text = "".join(rng.choices("aZ09_/ -.~{}*\n\té²ß车🙂\u0301", k=rng.choice([1, 3, 10, 300])))
        assert validate_full_topic_name(f"/carla/{sanitised(text) or 'actor'}/image")


def test_an_exact_key_wins_and_then_the_first_pattern():
    keys = ["/carla/*/imu", "/carla/**", "/carla/ego/imu"]
    rules = Rules((Pattern(key), key) for key in keys)
    assert next(rules.matching("/carla/ego/imu")) == ("/carla/ego/imu", {})
    assert next(rules.matching("/carla/hero/imu")) == ("/carla/*/imu", {"1": "hero"})
    assert next(rules.matching("/carla/a/b/imu")) == ("/carla/**", {"1": "a/b/imu"})
    assert not list(rules.matching("/clock"))
