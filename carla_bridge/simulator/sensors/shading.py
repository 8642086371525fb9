"""The colours of an RGB image: sun and sky light on flat facets, and haze with distance."""

import math
from functools import lru_cache, partial

import numpy as np

from carla_bridge import deprecated
from carla_bridge.common.bounds import clamp
from carla_bridge.simulator.kernel import kernel
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene.view import SKY, Scenery
from carla_bridge.simulator.sensors.pinhole import RenderedImage
from carla_bridge.simulator.weather import Weather
from carla_bridge.simulator.wire import Vector

OPAQUE = np.uint32(0xFF000000)
_ZENITH, _HORIZON = np.array([78, 136, 216]), np.array([204, 222, 238])
_OVERCAST, _DUSK = np.array([176, 182, 190]), np.array([246, 178, 124])
_SKY_BANDS = 256
_CLEAR_AIR = 1 / 900  # Extinction per metre.


def pack(red: Array, green: Array, blue: Array) -> Array:
    """Return BGRA pixels, each as one integer."""
    red, green, blue = (channel.astype("<u4") for channel in (red, green, blue))
    return np.asarray(OPAQUE | red << 16 | green << 8 | blue)


def _clamp_to_unit(value: float) -> float:
    return clamp(value, 0.0, 1.0)


def shade(image: RenderedImage, weather: Weather) -> Array:
    """Return the BGRA pixels of a rendered image in the given weather."""
    view, lens, fog = image.view, image.lens, _clamp_to_unit(weather.fog_density / 100)
    sun = (
        weather.sun_altitude_angle,
        weather.sun_azimuth_angle,
        _clamp_to_unit(weather.cloudiness / 100),
    )
    if sun not in view.shared:
        static = _lit_scenery(view.scenery, sun)
        moving = _lit(view.paint[len(static) :], view.normal[len(static) :], sun)
        view.shared[sun] = np.concatenate([static, moving])
    ahead, right, up = image.pose.axes[2] * (_SKY_BANDS / math.sqrt(2))
    y, z = lens.slopes(np.arange(lens.height), np.arange(lens.width))
    bands = (y * right).astype(np.float32), (z[:, 0] * up + ahead).astype(np.float32)
    haze = max(weather.fog_distance, 0), _CLEAR_AIR + 0.08 * fog**2
    sky, pixels = (
        _sky(sun[0], max(sun[2], _clamp_to_unit(fog * 2))),
        np.empty(image.facet.shape, np.uint32),
    )
    image.in_bands(
        partial(_colour, image.facet, image.inverse, view.shared[sun], sky, *bands, *haze, pixels)
    )
    return pixels


def _daylight(altitude: float) -> float:
    return 0.14 + 0.86 * _clamp_to_unit((altitude + 6) / 22)


def _lit(materials: Array, normal: Array, sun: Vector) -> Array:
    """Return the facets' lit colours. sun is its altitude and azimuth, and the cloudiness."""
    altitude, azimuth, cloudiness = sun
    towards = Pose(angles=(altitude, azimuth, 0.0)).axes[:, 0].astype(np.float32)
    direct = 0.42 * (1 - 0.8 * cloudiness) * _clamp_to_unit(altitude / 4)
    light = np.maximum(normal @ towards, 0) * direct + normal[:, 2] * 0.08 + 0.64
    light = np.where(materials[:, 4], 1, light * _daylight(altitude))
    return pack(*np.minimum(materials[:, 1:4].T * light, 255))


@lru_cache(maxsize=1)
def _lit_scenery(scenery: Scenery, sun: Vector) -> Array:
    return _lit(scenery.paint, scenery.normal, sun)


@lru_cache(maxsize=1)
def _sky(altitude: float, grey: float) -> Array:
    """Return the sky's colours from the horizon up."""
    horizon = _HORIZON + (_DUSK - _HORIZON) * _clamp_to_unit(1 - abs(altitude - 2) / 16)
    clear = horizon + (_ZENITH - horizon) * (1 - np.exp(np.linspace(0, -4.5, _SKY_BANDS)))[:, None]
    return pack(*((clear + (_OVERCAST - clear) * grey) * _daylight(altitude)).T)


@kernel("void(i4[:,::1], f4[:,::1], u4[::1], u4[::1], f4[::1], f4[::1], f4, f4, u4[:,::1], i8, i8)")
def _colour(
    facet: Array,
    inverse: Array,
    colours: Array,
    sky: Array,
    column_bands: Array,
    row_bands: Array,
    clear_metres: float,
    extinction: float,
    image: Array,
    first: int,
    end: int,
) -> None:
    """Colour the image rows from first to end.

    One loop looks up each pixel's colour. A second, which vectorises, blends it with the horizon's
    colour according to distance.
    """
    real, word, outer, green = np.float32, np.uint32, np.uint32(0xFF00FF), np.uint32(0x00FF00)
    haze = sky[0]
    for row in range(first, end):
        for column in range(image.shape[1]):
            if facet[row, column] == SKY:
                band = min(max(int(row_bands[row] + column_bands[column]), 0), _SKY_BANDS - 1)
                image[row, column] = sky[word(band)]
            else:
                image[row, column] = colours[word(facet[row, column])]
        for column in range(image.shape[1]):
            inverse_depth, own = inverse[row, column], image[row, column]
            x = min(
                max(real(1) / inverse_depth - clear_metres, real(0)) * extinction / real(8), real(2)
            )
            x = real(1) + x * (real(1) + x * (real(1 / 2) + x * real(1 / 6)))
            x *= x
            x *= x  # Squared once more below, this is exp(8 * x) for the first x.
            weight = word(np.int32(real(256) / (x * x))) if inverse_depth > 0 else word(256)
            rest = word(256 - weight)
            # Red and blue are far enough apart in the word to share one multiplication.
            mixed = word((own & outer) * weight + (haze & outer) * rest) >> word(8) & outer
            mixed |= word((own & green) * weight + (haze & green) * rest) >> word(8) & green
            image[row, column] = mixed | OPAQUE


deprecated.forward_old_names(__name__)
