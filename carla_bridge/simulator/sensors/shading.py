"""The colours of an RGB image: sun and sky light on flat facets, and haze with distance."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from carla_bridge import deprecated
from carla_bridge.common.bounds import clamp
from carla_bridge.simulator.kernel import inlined, renderer_kernel, start_bands
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene.view import Scenery
from carla_bridge.simulator.sensors.pinhole import RenderedImage
from carla_bridge.simulator.weather import Weather
from carla_bridge.simulator.wire import Vector

OPAQUE = np.uint32(0xFF000000)
_RED_BLUE, _GREEN = np.uint32(0xFF00FF), np.uint32(0x00FF00)
"""Red and blue are far enough apart in a pixel to share one multiplication."""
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
    return start_shading(image, weather)()


def start_shading(image: RenderedImage, weather: Weather) -> Callable[[], Array]:
    """Let the other cores begin to shade an image, and return a function that gets its pixels."""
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
    y, z = lens.all_slopes
    column_bands = (y * right).astype(np.float32)
    row_bands = (z[:, 0] * up + ahead).astype(np.float32)
    haze = max(weather.fog_distance, 0), _CLEAR_AIR + 0.08 * fog**2
    sky = _sky(sun[0], max(sun[2], _clamp_to_unit(fog * 2)))
    colours = view.shared[sun].take(image.triangle_facets)
    pixels = np.empty((lens.height, lens.width), np.uint32)

    def draw(first: int, end: int) -> None:
        drawn = image.draw_band(colours, first, end)
        _add_sky_and_haze(*drawn, sky, column_bands, row_bands[first:end], *haze, pixels[first:end])

    finish = start_bands(draw, lens.height, image.band_height)

    def result() -> Array:
        finish()
        return pixels

    return result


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


@inlined
def _blend(colour: np.uint32, other: np.uint32, weight: np.int32, channels: np.uint32) -> np.uint32:
    """Return some channels of weight / 256 of one colour plus the rest of another.

    Numba widens each result to 64 bits, which halves the vectors' speed unless it is cut back.
    """
    word = np.uint32
    own, rest = word(colour & channels), word(other & channels)
    mixed = word(word(word(own - rest) * word(weight)) + word(rest << word(8)))
    return word(word(mixed >> word(8)) & channels)


@inlined
def _sky_band(height: float) -> int:
    return min(max(int(height), 0), _SKY_BANDS - 1)


@renderer_kernel("void(u4[:,::1], f4[:,::1], u4[::1], f4[::1], f4[::1], f4, f4, u4[:,::1])")
def _add_sky_and_haze(
    colours: Array,
    inverse: Array,
    sky: Array,
    column_bands: Array,
    row_bands: Array,
    clear_metres: float,
    extinction: float,
    image: Array,
) -> None:
    """Write some rows of an image, from the colours and inverse depths of the drawn triangles.

    One loop blends each pixel with the horizon's colour according to distance. A second paints the
    sky, between the row's first and last pixel of sky. Both vectorise.
    """
    real, width, haze = np.float32, np.int32(image.shape[1]), sky[0]
    for row in range(len(image)):
        sky_start, sky_end = width, np.int32(0)
        for column in range(width):
            inverse_depth, own = inverse[row, column], colours[row, column]
            sky_start = min(sky_start, width if inverse_depth > 0 else np.int32(column))
            sky_end = max(sky_end, np.int32(0 if inverse_depth > 0 else column + 1))
            x = min(
                max(real(1) / inverse_depth - clear_metres, real(0)) * extinction / real(8), real(2)
            )
            x = real(1) + x * (real(1) + x * (real(1 / 2) + x * real(1 / 6)))
            x *= x
            x *= x  # Squared once more below, this is exp(8 * x) for the first x.
            weight = np.int32(real(256) / (x * x))
            red_blue, green = (
                _blend(own, haze, weight, _RED_BLUE),
                _blend(own, haze, weight, _GREEN),
            )
            image[row, column] = red_blue | green | OPAQUE
        start = sky_start
        while start < sky_end:
            # The band rises or falls steadily along a row, so equal ends mean one colour between.
            band, end = _sky_band(row_bands[row] + column_bands[start]), sky_end
            while _sky_band(row_bands[row] + column_bands[end - 1]) != band:
                end = (start + end) // 2
            colour = sky[band]
            for column in range(np.uint64(start), np.uint64(end)):
                image[row, column] = image[row, column] if inverse[row, column] > 0 else colour
            start = end


deprecated.forward_old_names(__name__)
