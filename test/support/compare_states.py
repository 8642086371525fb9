"""A script that checks reading actors' states from the client's memory against its getters.

It spawns moving actors on the server at the given port, and prints whether the installed client's
memory could be copied. It then checks that a wrong offset is noticed and falls back on the getters.
"""

import sys

import carla
import numpy as np

from carla_bridge.convert import states

client = carla.Client("127.0.0.1", int(sys.argv[1]))
world, rng = client.get_world(), np.random.default_rng(0)
for number in range(20):
    location = carla.Location(20.0 * number, *rng.uniform(100, 900, 2))
    car = world.spawn_actor(
        world.get_blueprint_library().find("vehicle.audi.tt"),
        carla.Transform(location, carla.Rotation(*rng.uniform(-60, 60, 3))),
    )
    car.set_target_velocity(carla.Vector3D(*rng.uniform(-9, 9, 3)))
    car.set_target_angular_velocity(carla.Vector3D(*rng.uniform(-9, 9, 3)))
while not (snapshot := world.wait_for_tick()).has_actor(car.id):
    pass
found = list(snapshot)
by_getters = b"".join(map(states.numbers, found))
assert states.table(found).tobytes() == by_getters
print("copied", states._from_memory(found) is not None)
states._OFFSET -= 4
states.on_mismatch = lambda: print("contradicted")
assert states.table(found).tobytes() == by_getters
assert states.table(found).tobytes() == by_getters, "another layout falls back on the getters"
