"""A vehicle model for testing controllers. It shares no code with the embedded simulator."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

from carla_bridge.common.control.car import Actuation, CarState


@dataclass
class SimpleCar:
    """A kinematic bicycle model with an engine, brakes, drag and delayed commands.

    mass, drag and steering are factors on the values that the controllers assume. delay is in
    seconds.
    """

    mass: float = 1.0
    drag: float = 1.0
    steering: float = 1.0
    delay: float = 0.0
    degrees_uphill: float = 0.0
    step: float = 0.05
    speed: float = 0.0
    rear_axle: complex = -1.45 + 0j
    heading: float = 0.0
    seconds: float = 0.0
    yaw_rate: float = 0.0

    def __post_init__(self):
        self._queue = deque([Actuation(brake=1.0)] * round(self.delay / self.step))

    @property
    def state(self):
        centre = self.rear_axle + cmath.rect(1.45, self.heading)
        slope = math.sin(math.radians(self.degrees_uphill))
        position = (centre.real, centre.imag, 0.0)
        return CarState(self.seconds, self.speed, slope, self.yaw_rate, position, self.heading)

    def apply(self, command):
        self._queue.append(command)
        command, mass = self._queue.popleft(), 1800 * self.mass
        engine = command.throttle * min(9000, 200e3 / max(abs(self.speed), 1))
        push = (-engine if command.reverse else engine) / mass - 9.81 * self.state.slope
        friction = 15000 * command.brake + 250 + 0.4 * self.drag * self.speed**2
        speed = self.speed + push * self.step
        self.speed = math.copysign(max(abs(speed) - friction / mass * self.step, 0), speed)
        self.yaw_rate = self.speed * math.tan(command.steering_angle * self.steering) / 2.9
        self.rear_axle += cmath.rect(
            self.speed * self.step, self.heading + self.yaw_rate * self.step / 2
        )
        self.heading += self.yaw_rate * self.step
        self.seconds += self.step

    def run(self, decide, seconds):
        """Drive with the commands that decide returns, and return the states and the commands."""
        states, commands = [], []
        for _ in range(round(seconds / self.step)):
            commands.append(decide(self.state))
            self.apply(commands[-1])
            states.append(self.state)
        return states, commands
