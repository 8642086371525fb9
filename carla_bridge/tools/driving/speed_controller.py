"""What ackermann_control and twist_to_control share: the gains and the command time-out."""

from dataclasses import dataclass

from carla_bridge.common.control.ackermann import AckermannController, DriveCommand
from carla_bridge.common.control.car import Actuation, CarModel, CarState
from carla_bridge.common.control.pedals import Gains
from carla_bridge.common.parameters import number
from carla_bridge.tools.driving.controller import Controller
from carla_bridge.tools.driving.options import Options

TIMEOUT_MEANING = (
    "Brake and stop publishing after this many simulated seconds without a command; 0 means never"
)


@dataclass(frozen=True)
class SpeedOptions(Options):
    """The parameters of a speed controller. The gains have the official controller's names."""

    speed_Kp: float = number(  # noqa: N815
        Gains.speed, "Proportional gain: m/s^2 requested per m/s of speed error", 0, 100, live=True
    )
    accel_Ki: float = number(  # noqa: N815
        Gains.learning,
        "Integral gain: how fast an error in acceleration is corrected, in 1/s",
        0,
        100,
        live=True,
    )
    max_pedal: float = number(
        Gains.full_throttle,
        "Expected acceleration at full throttle, in m/s^2",
        0.1,
        100,
        live=True,
    )
    command_timeout: float = number(1.0, TIMEOUT_MEANING, live=True)


class SpeedController(Controller[SpeedOptions]):
    """The base class of the nodes that follow a commanded speed.

    It publishes nothing until its first command, so it can run beside other sources of commands.
    """

    def __init__(self, name: str, defaults: SpeedOptions) -> None:
        super().__init__(name, defaults)
        self._seconds_since_command: float | None = None

    def drive(self, state: CarState, step: float) -> DriveCommand:
        """Return the speed and the steering that the latest command asks for."""
        raise NotImplementedError

    def note_command(self) -> None:
        """Restart the command time-out, and answer the current frame if that is still due."""
        self._seconds_since_command = 0.0
        self.answer()

    def begin(self, car: CarModel) -> None:
        self.ackermann_controller = AckermannController(car)

    def decide(self, state: CarState, step: float) -> Actuation | None:
        if self._seconds_since_command is None:
            return None
        options = self.options
        if 0 < options.command_timeout < self._seconds_since_command:
            self.log.throttled(f"No command for {options.command_timeout:g} s; braking")
            self._seconds_since_command = None
            self.ackermann_controller.pedals.hold()
            return Actuation(
                brake=1.0, steering_angle=self.ackermann_controller.target.steering_angle
            )
        self._seconds_since_command += step
        self.ackermann_controller.pedals.gains = Gains(
            options.speed_Kp, options.accel_Ki, options.max_pedal
        )
        return self.ackermann_controller.step(self.drive(state, step), state, step)
