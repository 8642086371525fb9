"""Sets the weather that a route file gives along a route."""

from collections.abc import Mapping, Sequence

import numpy as np
from carla_msgs.msg import CarlaWeatherParameters

from carla_bridge.tools.evaluation.bridge_client import LATCHED, BridgeClient

WeatherPoints = Sequence[tuple[float, Mapping[str, float]]]
"""Percentages of the route in ascending order, each with values of CarlaWeatherParameters."""


def weather_at(points: WeatherPoints, percent: float) -> dict[str, float]:
    """Return each value that any point gives, interpolated between the points that give it."""
    found = {}
    for name in {name for _, values in points for name in values}:
        known = np.array([(at, values[name]) for at, values in points if name in values])
        found[name] = float(np.interp(percent, *known.T))
    return found


class RouteWeather:
    """The publisher of /carla/weather_control. Values that the route does not give are kept."""

    def __init__(self, client: BridgeClient, points: WeatherPoints) -> None:
        self._client, self._points = client, points
        command, report = map(client.name_if_enabled, ("/carla/weather_control", "/carla/weather"))
        self._publisher = None
        self._reported: list[CarlaWeatherParameters] = []
        self._percent, self._values = -1, dict[str, float]()
        if command and report:
            node, keep = client.node, self._reported.append
            self._publisher = node.create_publisher(CarlaWeatherParameters, command, 10)
            node.create_subscription(CarlaWeatherParameters, report, keep, LATCHED)

    def prepare(self) -> str:
        """Set the weather at the start of the route. Return why that is impossible, or ""."""
        if not self._publisher:
            return "the config switches off /carla/weather or /carla/weather_control"
        self._client.require(self._publisher.get_subscription_count, self._publisher.topic_name)
        self._client.wait(lambda: self._reported, 10.0)
        self.update(0.0)
        return "" if self._reported else "the server reports no weather"

    def update(self, percent: float) -> None:
        """Set the weather for the ego's progress, once for each whole percent."""
        if int(percent) == self._percent or not (self._publisher and self._reported):
            return
        self._percent = int(percent)
        if (values := weather_at(self._points, self._percent)) != self._values:
            self._values, message = values, self._reported[0]
            for name, value in values.items():
                setattr(message, name, value)
            self._publisher.publish(message)
