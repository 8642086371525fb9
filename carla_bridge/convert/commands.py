"""Converts the weather and the commands for walkers."""

import carla
from carla_msgs.msg import CarlaWalkerControl, CarlaWeatherParameters

from carla_bridge.convert import axes
from carla_bridge.convert.geometry import from_vector, require_finite


def to_weather(weather: carla.WeatherParameters) -> CarlaWeatherParameters:
    """Return a weather message. CARLA's fields that the message lacks are left out."""
    names = CarlaWeatherParameters.get_fields_and_field_types()
    return CarlaWeatherParameters(**{name: getattr(weather, name) for name in names})


def changed_weather(
    weather: carla.WeatherParameters, message: CarlaWeatherParameters
) -> carla.WeatherParameters:
    """Overwrite the weather's fields with all those of the message, and return the weather.

    CARLA's fields that the message lacks keep their values.
    """
    values = {name: getattr(message, name) for name in message.get_fields_and_field_types()}
    require_finite("the weather", *values.values())
    for name, value in values.items():
        setattr(weather, name, value)
    return weather


def from_walker_control(message: CarlaWalkerControl) -> carla.WalkerControl:
    """Convert a walker command, whose direction is in the map frame."""
    require_finite("the speed", message.speed)
    direction = axes.carla_vector(from_vector(message.direction))
    return carla.WalkerControl(direction, message.speed, message.jump)
