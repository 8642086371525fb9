"""A script that starts a Traffic Manager, loads another map, and prints where its car drives to."""

import os
import sys

import carla

client = carla.Client("127.0.0.1", int(sys.argv[1]))
client.set_timeout(60)
client.get_world().apply_settings(carla.WorldSettings(True, False, 0.05))
manager = client.get_trafficmanager(int(sys.argv[2]))
manager.set_synchronous_mode(True)
world = client.load_world("Smalltown", reset_settings=False)
start = carla.Transform(carla.Location(20, -198.25, 0.1))
car = world.spawn_actor(world.get_blueprint_library().find("vehicle.audi.tt"), start)
car.set_autopilot(True, manager.get_port())
for _ in range(140):
    world.tick()
print(f"at {car.get_location().x} {car.get_location().y}", flush=True)
os._exit(0)
