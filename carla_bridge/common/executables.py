"""The one list of this package's executables, for carla-bridge, ros2 run and setup.py.

setup.py reads this file before anything is installed, so it imports only the standard library.
"""

from dataclasses import dataclass

BRIDGE_PACKAGES = ("carla_msgs", "derived_object_msgs", "ackermann_msgs", "tf2_msgs")
NODE_PACKAGES = (*BRIDGE_PACKAGES, "simulation_interfaces")
DEMO_PACKAGES = (*BRIDGE_PACKAGES, "carla_waypoint_types")
DRIVING_PACKAGES = (*DEMO_PACKAGES, "carla_ackermann_msgs")
AUTOWARE_PACKAGES = tuple(
    f"autoware_{name}_msgs" for name in ("perception", "vehicle", "control", "adapi_v1")
)

NODE_ADAPTERS = ("carla_bridge.adapters.sim_services.adapter",)
"""The modules whose add_to_node every bridge executable calls, other packages' too."""

_EXEC_HELP = """COMMAND...

Runs a command with ROS 2, the interface packages and every dependency importable, as in
  carla-bridge exec python my_node.py"""

_TEST_HELP = """[OPTIONS] [PYTEST'S ARGUMENTS]

Runs the tests, in up to four processes.

  --quick               run only the tests that need no second process, and one end-to-end drive
  --server HOST:PORT    run the server-independent tests on this CARLA server, replacing its world
  --like RELEASE        run those tests on the embedded simulator, imitating this CARLA release
  --bridge NAME:=VALUE  run those tests with a parameter for each bridge, such as gateway:=false
  --skips known|none    fail if a test is skipped for a reason that is not listed, or for any
  -k WORDS, PATH        choose tests by name or by file
  -n0                   use one process

CARLA_BRIDGE_TEST_PATIENCE is the seconds that a test waits for a condition (default: 60).
CARLA_BRIDGE_TEST_CAR is the blueprint of the tests' car; CARLA 0.10 needs vehicle.lincoln.mkz."""


@dataclass(frozen=True)
class Executable:
    """A subcommand of carla-bridge."""

    summary: str
    module: str
    """What "python -m" runs."""
    packages: tuple[str, ...] | None = BRIDGE_PACKAGES
    """The interface packages that it needs, or None for all."""
    checkout_only: bool = False
    arguments: tuple[str, ...] = ()
    help: str = ""
    """The help text, for a command that runs a program which is not ours."""
    ros2_run: bool = False
    """Whether colcon also installs it for ros2 run. Its module then needs a function main."""
    is_ros2_command: bool = False
    """Whether ros2 has a command of this name, which is then preferred."""


EXECUTABLES = {
    "demo": Executable(
        "simulator, bridge and a driven ego (default)", "carla_bridge.tools.demo.cli", DEMO_PACKAGES
    ),
    "bridge": Executable("the bridge node", "carla_bridge.node", NODE_PACKAGES, ros2_run=True),
    "morai": Executable(
        "the bridge with MORAI SIM's interface",
        "carla_bridge.adapters.morai",
        (*NODE_PACKAGES, "morai_ros2_msgs"),
        ros2_run=True,
    ),
    "autoware": Executable(
        "the bridge with Autoware's interface",
        "carla_bridge.adapters.autoware",
        (*NODE_PACKAGES, *AUTOWARE_PACKAGES),
        ros2_run=True,
    ),
    "export": Executable(
        "write a map folder for Autoware", "carla_bridge.tools.autoware_export.cli", ros2_run=True
    ),
    "evaluate": Executable("score a driving stack on some routes", "carla_bridge.tools.evaluation"),
    "translator": Executable(
        "translate between message versions", "carla_bridge.translation", None, ros2_run=True
    ),
    **{
        name: Executable(
            summary, f"carla_bridge.tools.driving.{name}", DRIVING_PACKAGES, ros2_run=True
        )
        for name, summary in {
            "ackermann_control": "follow Ackermann commands with the pedals",
            "twist_to_control": "follow a speed and a yaw rate",
            "waypoint_publisher": "plan routes along the lanes",
            "driver": "an example stack that drives the ego",
            "lane_markers": "publish the map's lanes for RViz",
            "manual_control": "a window to watch and drive the ego",
        }.items()
    },
    "simulator": Executable("the embedded simulator", "carla_bridge.simulator", (), ros2_run=True),
    "view": Executable(
        "show a run or a recording in a browser", "carla_bridge.tools.viewer.cli", ros2_run=True
    ),
    **{
        name: Executable(
            summary, "carla_bridge.tools.ros_commands", arguments=(name,), is_ros2_command=True
        )
        for name, summary in {
            "topic": "list, info, echo, hz and pub, as with ros2 topic",
            "service": "list and call, as with ros2 service",
            "param": "list, get and set, as with ros2 param",
            "interface": "show, as with ros2 interface",
        }.items()
    },
    "echo": Executable("short for topic echo", "carla_bridge.tools.cli.echo"),
    "check": Executable(
        "validate a config file, a spawn file, a map or a route file",
        "carla_bridge.tools.cli.check",
    ),
    "recover": Executable(
        "write a complete copy of an unfinished recording",
        "carla_bridge.tools.cli.recover",
        (),
        ros2_run=True,
    ),
    "doctor": Executable(
        "look for what keeps the bridge from working",
        "carla_bridge.tools.cli.doctor",
        (),
        ros2_run=True,
    ),
    "exec": Executable("run a command with every package importable", "", None, help=_EXEC_HELP),
    "test": Executable(
        "run the tests; takes pytest's arguments",
        "pytest",
        None,
        checkout_only=True,
        arguments=("-nauto", "--maxprocesses=4", "--dist=loadfile", "--no-loadscope-reorder"),
        help=_TEST_HELP,
    ),
    "bench": Executable("run the benchmark", "bench", None, checkout_only=True),
}

ROS2_RUN_MODULES = {name: each.module for name, each in EXECUTABLES.items() if each.ros2_run}
