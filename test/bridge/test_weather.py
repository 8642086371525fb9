"""Tests of /carla/weather and the weather parameter."""

import carla
import pytest
from carla_msgs.msg import CarlaControl, CarlaStatus, CarlaWeatherParameters
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from carla_bridge.settings.weather import PRESETS
from support.ros import LATCHED

FIELDS = list(CarlaWeatherParameters.get_fields_and_field_types())


def is_like(weather):
    return lambda message: all(getattr(message, it) == getattr(weather, it) for it in FIELDS)


def set_weather(harness, name):
    parameters = [Parameter("weather", value=name).to_parameter_msg()]
    reply = harness.ros.call(
        "/carla_ros_bridge/set_parameters", SetParameters, parameters=parameters
    )
    return reply.results[0]


def test_the_presets_are_the_clients():
    assert set(PRESETS) == {it for it in dir(carla.WeatherParameters) if it[0].isupper()}


@pytest.mark.any_server
def test_a_preset_is_applied_at_start_at_run_time_and_to_each_new_episode(harness):
    bridge, presets = harness.bridge(weather="hardrainnoon"), carla.WeatherParameters
    harness.ros.latched("/carla/weather", CarlaWeatherParameters, is_like(presets.HardRainNoon))
    assert harness.world.get_weather().precipitation == 100
    refusal = set_weather(harness, "ClearNite")
    assert (refusal.successful, 'did you mean "ClearNight"' in refusal.reason) == (False, True)
    assert set_weather(harness, "ClearNight").successful
    harness.ros.latched("/carla/weather", CarlaWeatherParameters, is_like(presets.ClearNight))
    harness.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.wait(lambda: harness.world.get_weather().sun_altitude_angle == -90, "the night")


@pytest.mark.any_server
def test_one_field_is_changed_by_starting_from_the_report_even_while_paused(harness):
    bridge = harness.bridge(weather="ClearNoon")
    reports = harness.ros.watch("/carla/weather", CarlaWeatherParameters, LATCHED)
    command = reports.first(is_like(carla.WeatherParameters.ClearNoon))
    statuses = harness.ros.watch("/carla/status", CarlaStatus)
    statuses.first()
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    statuses.first(lambda status: not status.synchronous_mode_running)
    command.fog_density = 60.0
    harness.ros.publish("/carla/weather_control", command)
    assert reports.next(lambda it: it.fog_density == 60).sun_altitude_angle == 45
    assert "dusk" not in bridge.log

    harness.ros.publish("/carla/weather_control", CarlaWeatherParameters(fog_density=30.0))
    bridge.wait_for_log("overwrites all nine fields")
    harness.world.set_weather(carla.WeatherParameters.WetSunset)
    reports.first(is_like(carla.WeatherParameters.WetSunset))


def test_a_dropped_connection_does_not_apply_the_preset_again(harness):
    bridge = harness.bridge(weather="ClearNoon")
    harness.ros.publish("/carla/weather_control", CarlaWeatherParameters(wetness=7.0))
    harness.ros.wait(lambda: harness.world.get_weather().wetness == 7, "the weather")
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Bridging", count=2)
    assert harness.ros.latched("/carla/weather", CarlaWeatherParameters).wetness == 7
