"""The harness that holds one test's processes, files, ROS domain and CARLA client."""

import itertools
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import cached_property

import carla
import yaml

from carla_bridge.tools.ros_domains import free_domain
from support import load_world
from support.forked import PATH, SIMULATOR, Forked, can_fork
from support.maps import straight_road
from support.programs import Program, ros_arguments
from support.ros import Ros, nanoseconds


class Harness:
    """The owner of a test's processes, files, ROS domain and CARLA client.

    Closing it stops everything that it started, in reverse order, and prints the logs for pytest to
    show. users_server is the HOST:PORT of a server to use instead of the embedded simulator. like
    is the CARLA release that the simulator imitates. parameters has NAME:=VALUE texts for every
    bridge.
    """

    def __init__(self, folder, users_server=None, like=None, parameters=()):
        self._like = like
        self._parameters = dict(each.split(":=", 1) for each in parameters)
        self.folder = folder
        self.host = "127.0.0.1"
        self._users_server = users_server
        self.port = None
        self._stack = ExitStack()
        self._numbers = itertools.count()
        self._domain = self._stack.enter_context(free_domain())
        self.env = {**os.environ, "ROS_DOMAIN_ID": str(self._domain), "ROS_LOG_DIR": str(folder)}
        self.env["PYTHONPATH"] = PATH
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)  # Or every process would compile afresh.
        self._usual_env = dict(self.env)

    def close(self):
        self._stack.close()

    @cached_property
    def ros(self):
        """The test's own ROS node, which is created on first use."""
        ros = Ros(self._domain)
        self._stack.callback(ros.close)
        return ros

    def file(self, name, content):
        """Write a file and return its path. Anything but text is JSON or YAML, by the name."""
        if not isinstance(content, str):
            content = (
                json.dumps(content)
                if name.endswith("json")
                else yaml.safe_dump(content, sort_keys=False)
            )
        path = self.folder / f"{next(self._numbers)}-{name}"
        path.write_text(content)
        return path

    def start(self, module, *arguments, **parameters):
        """Run a module, with keywords as ROS parameters."""
        arguments = [*arguments, *(ros_arguments(parameters) if parameters else [])]
        return self._module(module, arguments)

    def command(self, *command):
        """Run any program."""
        return self._keep(Program(command, self.folder / f"{next(self._numbers)}.log", self.env))

    def simulator(self, *arguments, opendrive=None, port=0, module=SIMULATOR):
        """Start the embedded simulator, by default on a level road along +x, and wait for it."""
        if opendrive is None and "--map" not in arguments:
            opendrive = straight_road()
        if self._users_server:
            self.host, _, port = self._users_server.rpartition(":")
            self.port = int(port)
            self.new_episode(opendrive)
            return None
        if opendrive:
            path = self.folder / "Road.xodr"
            path.write_text(opendrive)
            arguments = ("--map", path, *arguments)
        if self._like:
            arguments = (*arguments, "--like", self._like, "--stall", 0.05)
        self.server = self._module(module, ("--port", port, *arguments))
        self.port = int(self.server.wait_for_log(r"listening on \S+:(\d+)")[1])
        vars(self).pop("client", None)
        return self.server

    def bridge(
        self,
        *arguments,
        objects=None,
        config=None,
        wait=True,
        module="carla_bridge.node",
        **parameters,
    ):
        """Start the bridge, after a simulator if there is none. objects is a list or a file."""
        if self.port is None:
            self.simulator()
        if isinstance(objects, list):
            objects = self.file("objects.json", {"objects": objects})
        if isinstance(config, dict):
            config = self.file("config.yaml", config)
        files = {"objects_definition_file": objects, "config": config}
        given = {key: path for key, path in files.items() if path}
        # Generous limits keep a busy machine from looking like a fault.
        defaults = {"host": self.host, "port": self.port, "timeout": 30}
        if not parameters.get("passive") and parameters.get("synchronous_mode", True):
            defaults["sensor_timeout"] = 30
        bridge = self.start(
            module, *arguments, **(defaults | self._parameters | given | parameters)
        )
        if wait:
            bridge.wait_for_log("Bridging")
        return bridge

    @cached_property
    def client(self):
        """The test's own CARLA client, which connects on first use."""
        client = carla.Client(self.host, self.port)
        client.set_timeout(30)
        return client

    @property
    def world(self):
        return self.client.get_world()

    def world_at(self, stamp):
        """Return the world once the test's own client has the frame with a message's stamp.

        A frame can reach that client later than the bridge's message does.
        """
        world, seconds = self.world, nanoseconds(stamp) / 1e9 - 1e-3
        self.ros.wait(lambda: world.get_snapshot().timestamp.elapsed_seconds > seconds, "the frame")
        return world

    def load_world(self, name):
        """Load a map with the test's own client, and return the new world, which is synchronous.

        That client can crash if frames arrive while it changes episode, so they are stopped first.
        """
        self.world.apply_settings(carla.WorldSettings(synchronous_mode=True))
        return self.client.load_world(name, reset_settings=False)

    def new_episode(self, opendrive=""):
        """Load a map, or reload the current one, as another client would."""
        self.command(
            sys.executable,
            load_world.__file__,
            self.host,
            self.port,
            self.file("map.xodr", opendrive),
        ).wait()
        vars(self).pop("client", None)

    def actor(self, role_name):
        """Wait until an actor with a role name is in a snapshot, and return it."""

        def found():
            return [
                a for a in self.world.get_actors() if a.attributes.get("role_name") == role_name
            ]

        return self.ros.wait(found, f"the actor {role_name}")[0]

    def spawn(self, type_id, transform=None, parent=None, **attributes):
        """Spawn an actor as another client would, in CARLA's axes."""
        blueprint = self.world.get_blueprint_library().find(type_id)
        for name, value in attributes.items():
            blueprint.set_attribute(name, str(value))
        return self.world.spawn_actor(blueprint, transform or carla.Transform(), parent)

    def _module(self, module, arguments):
        # Variables and modules in the folder act at an import, which a forked process has done.
        is_usual = self.env == self._usual_env and not any(self.folder.glob("*.py"))
        start = Forked if can_fork(module) and is_usual else subprocess.Popen
        log = self.folder / f"{next(self._numbers)}-{module}.log"
        return self._keep(Program.module(module, arguments, log, self.env, start))

    def _keep(self, program):
        self._stack.callback(lambda: print(f"--- {program.process.args}\n{program.log}"))
        self._stack.callback(program.stop)
        return program
