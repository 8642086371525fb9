"""The base class of the nodes that answer each frame of odometry with a vehicle command."""

import time

from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from std_msgs.msg import Bool, Header

from carla_bridge.common.control.car import Actuation, CarModel, CarState
from carla_bridge.common.control.vehicle_info import to_car
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode
from carla_bridge.tools.driving.options import OptionsT

CHECK_SECONDS, INPUT_WARNING_SECONDS = 0.25, 10.0
DEFAULT_STEP, MAX_STEP = 0.05, 1.0


class Controller(EgoNode[OptionsT]):
    """A node that publishes one vehicle command for each frame of the simulation.

    Each command has the stamp of the frame that it answers, so the node works in lock-step. It
    publishes nothing while a manual override or the autopilot is on.
    """

    subscribes_to_odometry_last = False
    """Whether to subscribe to odometry only once all other inputs have arrived. Lock-step pauses
    the simulation for a new subscriber, so the node then answers exactly one frame before its first
    command takes effect."""

    def __init__(self, name: str, defaults: OptionsT) -> None:
        super().__init__(name, defaults)
        self.car: CarModel | None = None
        self.state: CarState | None = None
        self.header = Header()
        self.command: CarlaEgoVehicleControl | None = None
        self._answered_at: float | None = None
        self._active_overrides: set[str] = set()
        self._stalled = False
        self._commands = self.advertise("vehicle_control_cmd", CarlaEgoVehicleControl)
        self.listen("vehicle_info", CarlaEgoVehicleInfo, self._on_info, LATCHED)
        self._has_odometry_subscription = False
        if not self.subscribes_to_odometry_last:
            self._subscribe_to_odometry()
        # If this node is remapped to send the manual commands, the override must not silence it.
        if not self._commands.topic_name.endswith("_manual"):
            self._watch_override("vehicle_control_manual_override", latched=True)
        self._watch_override("enable_autopilot", latched=False)
        self.create_timer(
            CHECK_SECONDS, self._check_for_stall, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._warn_at = time.monotonic() + INPUT_WARNING_SECONDS

    def missing(self) -> list[str]:
        """Return the required topics on which no message has arrived yet."""
        inputs = {"vehicle_info": self.car, "odometry": self.state}
        return [name for name, received in inputs.items() if not received]

    def begin(self, car: CarModel) -> None:
        """Create the controllers anew, as their state is out of date.

        This is called before the first command, for a new vehicle, after an override and after a
        jump in time.
        """
        raise NotImplementedError

    def decide(self, state: CarState, step: float) -> Actuation | None:
        """Return the command for a frame, or None if there is none yet.

        step is the simulated time since the previous command, in seconds.
        """
        raise NotImplementedError

    def answered(self, command: CarlaEgoVehicleControl) -> None:
        """Publish any further messages that go with a command that was just sent."""

    def answer(self) -> None:
        """Publish the command for the latest frame, unless that has been done.

        Call this whenever an input has arrived.
        """
        if not self._has_odometry_subscription and self.missing() == ["odometry"]:
            self._subscribe_to_odometry()
        if self.command or self._active_overrides or self.missing():
            return
        assert self.car
        assert self.state
        step = 0.0 if self._answered_at is None else self.state.seconds - self._answered_at
        if not 0 < step <= MAX_STEP:
            self.begin(self.car)
            step = DEFAULT_STEP
        if actuation := self.decide(self.state, step):
            self._answered_at = self.state.seconds
            self.command = messages.to_control(actuation, self.car, self.header)
            self._commands.publish(self.command)
            self.answered(self.command)

    def _subscribe_to_odometry(self) -> None:
        self._has_odometry_subscription = True
        self.listen("odometry", Odometry, self._on_odometry)

    def _on_info(self, info: CarlaEgoVehicleInfo) -> None:
        self.car, self._answered_at = to_car(info), None
        self.log.info(f"Controlling {info.type} ({self.car.mass:.0f} kg)")
        self.answer()

    def _on_odometry(self, odometry: Odometry) -> None:
        if self.state is None or odometry.header.stamp != self.header.stamp:
            self.state, self.header = messages.to_state(odometry), odometry.header
            self.command, self._stalled = None, False
            self.answer()

    def _watch_override(self, switch: str, *, latched: bool) -> None:
        """Subscribe to a Bool topic that keeps this node silent while it is true."""

        def on_switch(message: Bool) -> None:
            if message.data:
                self._active_overrides.add(switch)
                self.command = self._answered_at = None
            else:
                self._active_overrides.discard(switch)
                self.answer()

        self.listen(switch, Bool, on_switch, LATCHED if latched else 10)

    def _check_for_stall(self) -> None:
        """Report missing inputs, and repeat the command if no new frame has arrived."""
        if not self._has_odometry_subscription:
            self.answer()  # An input stops being required if its topic loses its publisher.
        if (missing := self.missing()) and time.monotonic() > self._warn_at:
            self.log.once(f"Waiting for {', '.join(map(self.topic, missing))}")
        # A command that was sent before the bridge discovered this node is lost, and lock-step
        # would wait for it for ever.
        if self._stalled and self.command:
            self._commands.publish(self.command)
        self._stalled = True
