"""The colours of an RGB picture: sun and sky light on flat facets, and haze with distance."""

import math

import numpy as np

from carla_bridge.common.bounds import clamp
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene.view import SKY
from carla_bridge.simulator.sensors.picture import Picture
from carla_bridge.simulator.weather import Weather

OPAQUE = np.uint32(0xFF000000)
_ZENITH, _HORIZON = np.array([78, 136, 216]), np.array([204, 222, 238])
_OVERCAST, _DUSK = np.array([176, 182, 190]), np.array([246, 178, 124])
_SKY_BANDS = 256
_CLEAR_AIR = 1 / 900  # Extinction per metre.


def pack(red: Array, green: Array, blue: Array) -> Array:
    """Return BGRA pixels, each as one integer."""
    red, green, blue = (channel.astype("<u4") for channel in (red, green, blue))
    return np.asarray(OPAQUE | red << 16 | green << 8 | blue)


def _share(value: float) -> float:
    return clamp(value, 0.0, 1.0)


def shade(picture: Picture, weather: Weather) -> Array:
    """Return the image."""
    altitude, cloud = weather.sun_altitude_angle, _share(weather.cloudiness / 100)
    daylight = 0.14 + 0.86 * _share((altitude + 6) / 22)
    fog = _share(weather.fog_density / 100)
    sky = _sky(altitude, max(cloud, _share(fog * 2))) * daylight

    view, sun = picture.view, Pose(angles=(altitude, weather.sun_azimuth_angle, 0.0)).axes[:, 0]
    direct = 0.42 * (1 - 0.8 * cloud) * _share(altitude / 4)
    light = (
        np.maximum(view.normal @ sun.astype(np.float32), 0) * direct
        + view.normal[:, 2] * 0.08
        + 0.64
    )
    light = np.where(view.paint[:, 4], 1, light * daylight)
    colours = pack(*np.minimum(view.paint[:, 1:4].T * light, 255)).take(picture.facet)

    beyond = np.clip(picture.depth - np.float32(max(weather.fog_distance, 0)), 0, 1e6)
    clear = np.exp(beyond * np.float32(-_CLEAR_AIR - 0.08 * fog**2))
    colours = _blend(colours, pack(*sky[:1].T), (clear * 256).astype(np.uint32))

    open_air = np.flatnonzero(picture.facet == SKY)
    rise = np.concatenate([rays[:, 2] for rays in picture.rays]).take(open_air)
    band = np.clip(rise * (_SKY_BANDS / math.sqrt(2)), 0, _SKY_BANDS - 1).astype(int)
    colours[open_air] = pack(*sky.T).take(band)
    return picture.spread(colours)


def _sky(altitude: float, grey: float) -> Array:
    """Return the sky's colours from the horizon up."""
    horizon = _HORIZON + (_DUSK - _HORIZON) * _share(1 - abs(altitude - 2) / 16)
    clear = horizon + (_ZENITH - horizon) * (1 - np.exp(np.linspace(0, -4.5, _SKY_BANDS)))[:, None]
    return np.asarray(clear + (_OVERCAST - clear) * grey)


def _blend(colours: Array, other: Array, weight: Array) -> Array:
    """Mix packed pixels, weight parts in 256. Red and blue have room to share a multiplication."""
    rest, outer, green = 256 - weight, np.uint32(0xFF00FF), np.uint32(0x00FF00)
    mixed = ((colours & outer) * weight + (other & outer) * rest) >> 8 & outer
    mixed |= ((colours & green) * weight + (other & green) * rest) >> 8 & green
    return np.asarray(mixed | OPAQUE)
