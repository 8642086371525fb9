"""Runs the embedded simulator with the wire format of 0.9.15 or 0.10.0, by its last argument."""

import sys

from carla_bridge.simulator import blueprints, cli, wire
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.streams import Streams

OLD_WORLD_STATE = 16
ZERO = [0, 0, 0]


def newer_wheel(index, place):
    tyre = [0, ZERO, 36, 20, 30, 1000, 3, 1, 20, 20, 50, *[True] * 6, 30, 0, []]
    suspension = [ZERO, ZERO, 10, 10, 0.5, 0.5, 250, 50, 0, 0.15, 0, 0]
    return [*tyre, *suspension, 1500, 3000, index, place, ZERO, ZERO]


def newer_physics(vehicle, origin):
    """Return 0.10.0's physics record, with recognisable values and the wheels' true positions."""
    positions = [wheel[-1] for wheel in usual_physics(vehicle, origin)[-2]]
    engine = [[], 300, 6000, 900, 0.05, 1.5, 600]
    gears = [0, 0.5, True, 0.25, 4, [], [], 4500, 2000, 0.9]
    body = [1700, 0.3, [0.5, 0.25, 0.125], 180, 140, 0.3, 0, [1, 1, 1], 10, 0.866, []]
    return [*engine, *gears, *body, [newer_wheel(*each) for each in enumerate(positions)], False]


def send(streams, stream, kind, *rest):
    usual_send(streams, stream, OLD_WORLD_STATE if kind == wire.Payload.WORLD else kind, *rest)


if __name__ == "__main__":
    usual_send, Streams.send = Streams.send, send
    usual_code, usual_physics = blueprints._type_code, Vehicle.physics_record
    blueprints._type_code = lambda *arguments: usual_code(*arguments) - 1
    if sys.argv.pop() == "0.10.0":
        Vehicle.physics_record = newer_physics
    sys.exit(cli.main())
