"""An example driving stack that follows a route, keeps its distance and obeys lights and signs.

Under /carla/<role_name>/, this node subscribes to odometry, objects, waypoints and target_speed,
and publishes vehicle_control_cmd, speed_command and next_target. Run waypoint_publisher to give it
a route.
"""

from dataclasses import dataclass
from typing import NoReturn

from carla_msgs.msg import CarlaEgoVehicleControl, CarlaTrafficLightStatus, CarlaWorldInfo
from derived_object_msgs.msg import ObjectArray
from geometry_msgs.msg import Point, Pose, Vector3
from nav_msgs.msg import Path
from rclpy.parameter import Parameter
from std_msgs.msg import ColorRGBA, Float64
from visualization_msgs.msg import Marker

from carla_bridge.common.control.ackermann import MAX_SPEED
from carla_bridge.common.control.car import Actuation, CarModel, CarState
from carla_bridge.common.parameters import number, parameter
from carla_bridge.common.runtime import callbacks
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.convert.stamps import nanoseconds
from carla_bridge.opendrive.route import Route
from carla_bridge.opendrive.traffic_rules import RouteSigns, TrafficRules
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.controller import Controller
from carla_bridge.tools.driving.ego_node import LATCHED
from carla_bridge.tools.driving.lights import TrafficLightTracker
from carla_bridge.tools.driving.objects import TrackedObjects, read_objects
from carla_bridge.tools.driving.options import Options
from carla_bridge.tools.driving.route_following import Light, RouteFollower

WORLD_INFO = "/carla/world_info"


@dataclass(frozen=True)
class DriverOptions(Options):
    """The driver's parameters. A message on the target_speed topic also sets target_speed."""

    target_speed: float = number(
        8.33, "Cruising speed on a clear, straight road, in m/s", 0, MAX_SPEED, live=True
    )
    obey_signs: bool = parameter(True, "Obey the map's stop and yield signs and its speed limits")


class Driver(Controller[DriverOptions]):
    """The example driver's node.

    It answers a frame once that frame's odometry, objects and traffic lights have arrived.
    """

    subscribes_to_odometry_last = True

    def __init__(self) -> None:
        super().__init__("carla_driver", DriverOptions())
        self._route: Route | None = None
        self._objects: TrackedObjects | None = None
        self._lights = TrafficLightTracker(self, self.answer, in_step=True)
        self._rules: TrafficRules | None = None
        self._route_signs: RouteSigns | None = None
        self._awaits_map = self.options.obey_signs
        if self.options.obey_signs:
            self.listen(WORLD_INFO, CarlaWorldInfo, self._on_world, LATCHED)
        self._speeds = self.advertise("speed_command", Float64)
        self._targets = self.advertise("next_target", Marker)
        self.listen("waypoints", Path, self._on_path, LATCHED)
        self.listen("objects", ObjectArray, self._on_objects, raw=True)
        self.listen("target_speed", Float64, self._on_speed)

    def missing(self) -> list[str]:
        inputs = {
            "waypoints": self._route,
            "objects": self._objects,
            "/carla/traffic_lights/*": self._lights.known,
            # This topic can be switched off, and the driver then knows of no signs.
            WORLD_INFO: not (self._awaits_map and self.count_publishers(self.topic(WORLD_INFO))),
        }
        return [*super().missing(), *(name for name, received in inputs.items() if not received)]

    def begin(self, car: CarModel) -> None:
        self._follower = RouteFollower(car)

    def decide(self, state: CarState, step: float) -> Actuation | None:
        assert self._route
        assert self._objects
        stamp = self.header.stamp
        if self._objects.stamp < nanoseconds(stamp) or self._lights.is_waiting_for_frame(stamp):
            return None
        others = [tracked.box for tracked in self._objects.all]
        lights = [
            Light(box, is_red=colour == CarlaTrafficLightStatus.RED)
            for colour in (CarlaTrafficLightStatus.RED, CarlaTrafficLightStatus.YELLOW)
            for box in self._lights.showing(colour)
        ]
        if self._rules and not self._route_signs:
            self._route_signs = self._rules.along(self._route)
        cruise_speed = self.options.target_speed
        return self._follower.step(
            self._route, state, cruise_speed, others, lights, self._route_signs
        )

    def answered(self, command: CarlaEgoVehicleControl) -> None:
        if self._speeds.get_subscription_count():
            self._speeds.publish(Float64(data=self._follower.speed_limit))
        if self._targets.get_subscription_count():
            x, y, z = self._follower.target.tolist()
            marker = Marker(
                header=command.header,
                type=Marker.SPHERE,
                pose=Pose(position=Point(x=x, y=y, z=z)),
                scale=Vector3(x=0.6, y=0.6, z=0.6),
                color=ColorRGBA(r=1.0, g=0.6, a=1.0),
            )
            self._targets.publish(marker)

    def _on_path(self, path: Path) -> None:
        self._route, self._route_signs = messages.to_route(path), None
        self.answer()

    def _on_world(self, world: CarlaWorldInfo) -> None:
        self._awaits_map, self._rules, self._route_signs = False, None, None
        self._rules = messages.read_map(world, TrafficRules)
        self.answer()

    def _on_objects(self, objects: bytes) -> None:
        self._objects = read_objects(objects)
        self.answer()

    def _on_speed(self, speed: Float64) -> None:
        (result,) = self.set_parameters([Parameter("target_speed", value=speed.data)])
        if not result.successful:
            raise InvalidValueError(result.reason)


def main() -> NoReturn:
    """Run the node."""
    callbacks.spin(Driver, help_text=DriverOptions.help("driver", __doc__))


if __name__ == "__main__":
    main()
