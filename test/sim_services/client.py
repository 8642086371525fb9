"""A test client of the standard services, for both simulation_interfaces 1.x and 2.x."""

import re

from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from simulation_interfaces import msg, srv
from std_msgs.msg import Header

STOPPED, PLAYING, PAUSED, QUITTING, NO_WORLD = range(5)
CONE = "static.prop.constructioncone"


def pose(x=0, y=0, z=0.05, rotation=(0, 0, 0, 1)):
    parts = dict(zip("xyzw", map(float, rotation), strict=True))
    return Pose(position=Point(x=float(x), y=float(y), z=float(z)), orientation=Quaternion(**parts))


def with_resource(message_type, field, uri, text):
    if hasattr(message_type(), field):
        return {field: msg.Resource(uri=uri, resource_string=text)}
    return {"uri": uri, "resource_string": text}


def spawn_fields(message_type, name, uri="", text="", at=None, frame="", **more):
    initial_pose = PoseStamped(header=Header(frame_id=frame), pose=at or pose(50, -5))
    return {
        "name": name,
        "initial_pose": initial_pose,
        **with_resource(message_type, "entity_resource", uri, text),
        **more,
    }


class Client:
    """A client with a short method for each common service call."""

    def __init__(self, harness):
        self.ros = harness.ros

    def ask(self, type_name, **fields):
        """Call the service of a type, and return its reply."""
        name = re.sub("(?<=.)(?=[A-Z])", "_", type_name).lower()
        return self.ros.call(f"/{name}", getattr(srv, type_name), **fields)

    def code(self, type_name, **fields):
        """Call a service, and return its result code."""
        return self.ask(type_name, **fields).result.result

    def do(self, type_name, **fields):
        """Call a service, assert that it succeeds, and return its reply."""
        reply = self.ask(type_name, **fields)
        assert reply.result.result == 1, reply.result
        return reply

    @property
    def state(self):
        return self.ask("GetSimulationState").state.state

    def set(self, state):
        return self.code("SetSimulationState", state=msg.SimulationState(state=state))

    def step(self, steps=1):
        self.do("StepSimulation", steps=steps)

    def spawn(self, *arguments, **more):
        return self.ask("SpawnEntity", **spawn_fields(srv.SpawnEntity.Request, *arguments, **more))

    def load(self, uri="", text=""):
        return self.ask(
            "LoadWorld", **with_resource(srv.LoadWorld.Request, "world_resource", uri, text)
        )

    def names(self, **filters):
        return set(self.do("GetEntities", filters=msg.EntityFilters(**filters)).entities)

    def of(self, name):
        """Return an entity's state."""
        return self.do("GetEntityState", entity=name).state

    def put(self, name, **state):
        """Set an entity's state, and return the result code."""
        flags = ("set_pose", "set_twist") * hasattr(srv.SetEntityState.Request(), "set_pose")
        fields = {"entity": name, "state": msg.EntityState(**state), **dict.fromkeys(flags, True)}
        return self.code("SetEntityState", **fields)

    @property
    def features(self):
        numbers = self.ask("GetSimulatorFeatures").features.features
        every = (name for name in dir(msg.SimulatorFeatures) if name.isupper())
        return {name for name in every if getattr(msg.SimulatorFeatures, name) in list(numbers)}
