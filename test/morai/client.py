"""A test client for MORAI's interface."""

import math

from carla_msgs.msg import CarlaControl
from morai_ros2_msgs import msg, srv
from rclpy.duration import Duration
from simulation_interfaces.srv import ResetSimulation

from support.geometry import xyz
from support.waiting import TIMEOUT

PARK, REVERSE, NEUTRAL, DRIVE = 1, 2, 3, 4
MODE, GEAR, LAMPS, PAUSE = 1, 2, 4, 8
STEP = 0.05


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def setting(x, y, z=0.0, *, yaw=0.0, kmh=0.0, gear=DRIVE, mode=16, ego_id=0, **changes):
    numbers = {"global_position_x": x, "global_position_y": y, "global_position_z": z}
    numbers |= {"global_roll": 0, "global_pitch": 0, "global_yaw": yaw, "velocity": kmh}
    fields = {name: [float(number)] for name, number in numbers.items()}
    fields |= {"ego_index": [ego_id], "gear": [gear], "ctrl_mode": [mode]}
    return msg.MultiEgoSetting(**({"number_of_ego_vehicle": 1} | fields | changes))


class MoraiClient:
    """A client that starts a bridge, pauses it and steps it frame by frame.

    Stepping makes the tests independent of the machine's speed.
    """

    def __init__(self, harness, objects, module="carla_bridge.adapters.morai", **parameters):
        self.harness, self.ros = harness, harness.ros
        self._matched_topics = set()
        self.bridge = harness.bridge(module=module, objects=objects, **parameters)
        self.statuses = self.ros.watch("/ego_vehicle_status", msg.EgoVehicleStatus)
        self.statuses.first()
        self.ros.wait(lambda: harness.world.get_snapshot().frame, "a frame in the test's client")
        self.pause()

    def pause(self):
        self.catch_up(self.event(PAUSE, set_pause=True))

    def catch_up(self, reply):
        """Wait for the ego's status of the frame in which a reply was made."""
        self.status = self.statuses.at(reply.header.stamp)

    def call(self, name, interface_type, request):
        return self.ros.call(name, interface_type, request=request).response

    def event(self, option=0, **fields):
        return self.call("/event_cmd", srv.EventCmd, msg.EventInfo(option=option, **fields))

    def send(self, topic, message):
        """Publish a message and make two service calls, by which time it has been handled."""
        publisher = self.ros.publisher(topic, type(message))
        publisher.publish(message)
        if (
            topic not in self._matched_topics
        ):  # Until the bridge knows a publisher, its messages wait.
            assert publisher.wait_for_all_acked(Duration(seconds=TIMEOUT))
            self._matched_topics.add(topic)
        self.event()
        self.event()

    def drive(self, topic="/ctrl_cmd", **fields):
        self.send(topic, msg.CtrlCmd(**fields))

    def step(self, frames=1):
        for _ in range(frames):
            self.ros.publish("/carla/control", CarlaControl(command=CarlaControl.STEP_ONCE))
            last = seconds(self.status)
            self.status = self.statuses.next(lambda status, last=last: seconds(status) > last)
        return self.status

    def reset_simulation(self, scope):
        """Reset through the standard service, and step once. The time may start again."""
        reply = self.ros.call("/reset_simulation", ResetSimulation, scope=scope)
        assert reply.result.result == 1, reply.result
        self.statuses.clear()
        self.ros.publish("/carla/control", CarlaControl(command=CarlaControl.STEP_ONCE))
        self.status = self.statuses.first()

    def until(self, condition, limit=20.0):
        """Step until a condition holds for the status, for at most `limit` simulated seconds."""
        for _ in range(round(limit / STEP)):
            if condition(self.step()):
                return self.status
        raise AssertionError(f"not within {limit} s; the last status was {self.status}")

    def watch(self, topic, interface_type):
        """Return a function that gives a topic's message of the latest frame."""
        inbox = self.ros.watch(topic, interface_type)
        self.ros.wait(lambda: self.step() and inbox, f"a message on {topic}")
        return lambda: inbox.at(self.status.header.stamp)

    def reset(self, x, y, z=0.0, **fields):
        """Teleport the ego, with its pedals released, and return its status."""
        self.event(MODE, ctrl_mode=3)
        self.drive()
        self.send("/multi_ego_setting", setting(x, y, z, **fields))
        return self.until(lambda status: math.dist(xyz(status.position)[:2], (x, y)) < 2, limit=1)

    @property
    def world(self):
        """The test's own carla.World, once it has received the latest frame."""
        return self.harness.world_at(self.status.header.stamp)

    def actors(self, pattern):
        return {a.attributes.get("role_name"): a for a in self.world.get_actors().filter(pattern)}

    def actor(self, name="ego_vehicle"):
        return self.actors("*")[name]

    def wait_for_refusal(self, reason):
        self.bridge.wait_for_log(f"refused: .*{reason}")
