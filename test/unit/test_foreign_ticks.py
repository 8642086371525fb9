"""Tests when ticks that the bridge did not request lead to a warning."""

import pytest

from carla_bridge.node.world_monitor import ForeignTickDetector

START = 100.0


def is_reported(*foreign, spawned_at=None):
    """Simulate ten seconds at 20 Hz, and return True if the detector reports another client.

    That client ticks once before each of the bridge's frames that are listed in foreign.
    """
    detector, number, reports = ForeignTickDetector(), 0, []
    for frame in range(200):
        number += 1 + foreign.count(frame)
        reports.append(
            detector.note(number, START + frame / 20, actors_changed=frame == spawned_at)
        )
    return any(reports)


@pytest.mark.parametrize(
    ("foreign", "expected"),
    [
        ((), False),
        ((10, 11), False),
        ((10, 11, 12), True),
        ((10, 10, 10, 10, 11), False),
        ((10, 60, 108), True),
        ((10, 60, 112), False),
    ],
)
def test_a_report_takes_foreign_ticks_before_three_frames_within_five_seconds(foreign, expected):
    assert is_reported(*foreign) == expected


def test_ticks_in_the_second_after_a_spawn_are_not_reported():
    assert not is_reported(*range(10, 30), spawned_at=10)
    assert is_reported(31, 32, 33, spawned_at=10)
