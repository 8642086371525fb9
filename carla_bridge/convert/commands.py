"""Commands to the world and to walkers."""

import carla
from carla_msgs.msg import CarlaWalkerControl, CarlaWeatherParameters

from carla_bridge.convert import axes
from carla_bridge.convert.geometry import from_vector, require_finite


def to_weather(weather: carla.WeatherParameters) -> CarlaWeatherParameters:
    """Return the fields of CARLA's weather that the message has."""
    names = CarlaWeatherParameters.get_fields_and_field_types()
    return CarlaWeatherParameters(**{name: getattr(weather, name) for name in names})


def changed_weather(
    weather: carla.WeatherParameters, message: CarlaWeatherParameters
) -> carla.WeatherParameters:
    """Set the fields that the message carries, and leave the others."""
    values = {name: getattr(message, name) for name in message.get_fields_and_field_types()}
    require_finite("the weather", *values.values())
    for name, value in values.items():
        setattr(weather, name, value)
    return weather


def from_walker_control(message: CarlaWalkerControl) -> carla.WalkerControl:
    """Convert a command whose direction is in the map."""
    require_finite("the speed", message.speed)
    direction = axes.carla_vector(from_vector(message.direction))
    return carla.WalkerControl(direction, message.speed, message.jump)
