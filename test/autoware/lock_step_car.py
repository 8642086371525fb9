"""A test helper that drives the ego through Autoware's topics, in lock-step."""

from autoware_control_msgs.msg import Control, Lateral, Longitudinal
from autoware_vehicle_msgs.msg import GearCommand, GearReport, SteeringReport, VelocityReport

from support.rigs import CAR, at, car
from support.ros import nanoseconds

MODULE = "carla_bridge.adapters.autoware"
COMMANDS, REPORTS = "/control/command", "/vehicle/status"
STEP = 0.05


def control(acceleration=0.0, angle=0.0, **more):
    return Control(
        longitudinal=Longitudinal(acceleration=float(acceleration)),
        lateral=Lateral(steering_tire_angle=float(angle)),
        **more,
    )


class LockStepCar:
    """An ego on the road, whose simulation advances by one frame for each command."""

    def __init__(self, harness, pose=None, type_id=CAR, **parameters):
        self.ros = harness.ros
        if harness.port is None:
            harness.simulator()
        harness.client.get_world()  # A client sees actors only from its first frame on.
        self.bridge = harness.bridge(
            module=MODULE,
            objects=[car("ego_vehicle", pose or at(y=-5, z=0.05), type_id=type_id)],
            synchronous_mode_wait_for_vehicle_control_command=True,
            control_wait_timeout=0,
            real_time_factor=0,
            **parameters,
        )
        self.velocities = self.ros.watch(f"{REPORTS}/velocity_status", VelocityReport)
        self.angles = self.ros.watch(f"{REPORTS}/steering_status", SteeringReport)
        self.gears = self.ros.watch(f"{REPORTS}/gear_status", GearReport)
        for inbox in (self.velocities, self.angles, self.gears):
            inbox.first()
        self.drive(1, -1)

    @property
    def stamp(self):
        return self.velocities[-1].header.stamp

    def drive(self, seconds, acceleration=0.0, angle=0.0):
        """Send one command per frame for some seconds, and return the speed after each frame."""
        speeds = []
        for _ in range(round(seconds / STEP)):
            stamp, seen = self.stamp, len(self.velocities)
            self.ros.publish(f"{COMMANDS}/control_cmd", control(acceleration, angle, stamp=stamp))
            report = self.velocities.first(
                lambda it, old=stamp: nanoseconds(it.header.stamp) > nanoseconds(old), start=seen
            )
            speeds.append(report.longitudinal_velocity)
        return speeds

    def latest(self, inbox):
        """Return a topic's message of the frame that is waiting for a command."""
        return inbox.first(lambda it: getattr(it, "header", it).stamp == self.stamp)

    def until(self, condition):
        """Advance with the brakes on until a condition holds."""
        self.ros.wait(lambda: self.drive(STEP, -1) and condition(), "the ego to show it")

    def shift(self, gear):
        self.ros.publish(f"{COMMANDS}/gear_cmd", GearCommand(command=gear))
        self.until(lambda: self.latest(self.gears).report == gear)
