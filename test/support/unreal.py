"""Helpers for tests in which the embedded simulator imitates the faults of CARLA on Unreal."""

from support.maps import straight_road
from support.waiting import wait_until

LONG_ROAD = straight_road(length=9000)
"""A road that is long enough to count as a large map. It takes two seconds to build."""


def start(harness, release="0.9.16", *, stall=0, port=0, opendrive=None):
    """Start the embedded simulator as an imitation of a CARLA release."""
    return harness.simulator("--like", release, "--stall", stall, port=port, opendrive=opendrive)


def names(harness):
    """Return the role names of the vehicles and sensors in a new frame without the origin probe."""
    found = []

    def is_settled():
        harness.world.wait_for_tick()
        actors = (
            a for a in harness.world.get_actors() if a.type_id.startswith(("vehicle", "sensor"))
        )
        found[:] = sorted(actor.attributes["role_name"] for actor in actors)
        return "origin_beacon" not in found

    wait_until(is_settled, "the origin probe to be removed")
    return found


def counts(report, name):
    """Return a sensor's state and counts from a report on /diagnostics."""
    (status,) = (each for each in report.status if each.name.endswith(f"/{name}"))
    return {"state": status.message} | {pair.key: int(pair.value) for pair in status.values}
