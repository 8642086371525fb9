"""Publishes the weather, and sets it from commands or from CARLA's presets."""

import carla
from carla_msgs.msg import CarlaWeatherParameters

from carla_bridge.convert.commands import changed_weather, to_weather
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server


class Weather(Child):
    """The child of the root that publishes the weather when it changes, and sets it on request."""

    kept_on_reconnect = ("preset", "has_changed")

    def __init__(self, parent: Parent, server: Server) -> None:
        super().__init__(parent)
        self.preset = ""
        """The preset that was last applied to this episode."""
        self.has_changed = False
        """Whether anyone has changed the weather since the episode began or was last reset."""
        self._world = server.world
        self._reported: CarlaWeatherParameters | None = None
        self._is_available = True

    def advertise(self) -> None:
        self._reports = self.topic("weather", CarlaWeatherParameters, LATCHED_LAST)
        self.subscribe("weather_control", CarlaWeatherParameters, self._on_command)

    def publish(self, frame: Frame) -> None:
        if self._reported is None:
            self.refresh()

    def apply_preset(self, name: str) -> None:
        """Give the world one of CARLA's presets. An empty name leaves the weather as it is."""
        if name:
            self._world.set_weather(getattr(carla.WeatherParameters, name))
            self.refresh()
        self.preset = name

    def refresh(self) -> None:
        """Fetch the weather, which any client can change, and publish it if it has changed."""
        if not (self._is_available and self.context.frame):
            return
        try:
            weather = to_weather(self._world.get_weather())
        except RuntimeError as error:
            if self.context.is_lost():
                raise
            self._is_available = False  # Some of CARLA 0.10's maps have no weather.
            self.log.warn(f"The server reports no weather, so /carla/weather is silent: {error}")
            return
        if weather != self._reported:
            self.has_changed |= self._reported is not None
            self._reported = weather
            self._reports.put(weather)
            self.context.outbox.buffer.flush()

    def _on_command(self, message: CarlaWeatherParameters) -> None:
        self._world.set_weather(changed_weather(self._world.get_weather(), message))
        if not (message.sun_altitude_angle or message.sun_azimuth_angle):
            self.log.once(
                "/carla/weather_control overwrites all nine fields, and this message's "
                "sun_altitude_angle is 0, which is dusk. To change one field, start from the "
                "message on /carla/weather"
            )
        self.refresh()
