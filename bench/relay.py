"""A minimal relay, whose rate is the reference for the bridge's.

It ticks, reads every actor's state, and publishes each sensor's bytes unconverted.
"""

import json
import queue
import sys
import time
from pathlib import Path

import carla
import numpy as np
import rclpy
from sensor_msgs.msg import Image, Imu
from std_msgs.msg import Header

from bench.rigs import STEP, topic_of
from carla_bridge.common.runtime import process
from carla_bridge.convert import imu, states
from carla_bridge.convert.stamps import to_stamp
from carla_bridge.outbox import cdr, transport


def relay(port: int, spawn_file: Path, *, bare: bool) -> None:
    """Run until a signal arrives. With bare, only tick and wait for the sensors."""
    with transport.tuned_transport():
        node = rclpy.create_node("relay", start_parameter_services=False)
    client = carla.Client("127.0.0.1", port)
    client.set_timeout(30)
    world = client.get_world()
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
    library, ego_entry = (
        world.get_blueprint_library(),
        json.loads(spawn_file.read_text())["objects"][-1],
    )
    ego = world.spawn_actor(library.find(ego_entry["type"]), carla.Transform(carla.Location(z=0.5)))
    streams = []
    for entry in (each for each in ego_entry["sensors"] if "pseudo" not in each["type"]):
        blueprint = library.find(entry["type"])
        for name in filter(blueprint.has_attribute, entry):
            blueprint.set_attribute(name, str(entry[name]))
        actor, arrivals = (
            world.spawn_actor(blueprint, carla.Transform(), ego),
            queue.SimpleQueue[object](),
        )
        actor.listen(arrivals.put)
        name, message_type = topic_of(entry)
        streams.append(
            (actor, arrivals, message_type, node.create_publisher(message_type, name, 10))
        )
    time.sleep(0.5)  # The streams connect in the background.
    while not process.stopping.is_set():
        world.tick()
        if bare:
            for _, arrivals, _, _ in streams:
                arrivals.get(timeout=30)
            continue
        snapshot = world.get_snapshot()
        header = Header(stamp=to_stamp(snapshot.timestamp.elapsed_seconds))
        for state in snapshot:
            states.numbers(state)
        for _, arrivals, message_type, publisher in streams:
            publisher.publish(_to_cdr(message_type, header, arrivals.get(timeout=30)))
    node.destroy_node()


def _to_cdr(message_type: type, header: Header, measurement: carla.SensorData) -> bytes:
    if message_type is Imu:
        return cdr.imu(header, imu.readings(measurement).values(), [(0.0,) * 9] * 3)
    data = np.frombuffer(measurement.raw_data, np.uint8)
    if message_type is Image:
        return cdr.image(header, "bgra8", data.reshape(measurement.height, -1, 4))
    return cdr.cloud(header, (), data)


if __name__ == "__main__":
    process.run(lambda: relay(int(sys.argv[1]), Path(sys.argv[2]), bare="--bare" in sys.argv))
