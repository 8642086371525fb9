"""The blueprints that clients can spawn, with CARLA's ids and default attributes.

This module does not load NumPy or Numba, so it is cheap to import.
"""

from carla_bridge.common.errors import suggestion
from carla_bridge.simulator import wire
from carla_bridge.simulator.catalogue import (
    CHILDREN,
    UE5_VEHICLES,
    UE5_WALKERS,
    VEHICLES,
    WALKERS,
    Model,
)
from carla_bridge.simulator.props import PROPS
from carla_bridge.simulator.wire import CallError, Record

Value = bool | int | float | str
Defaults = dict[str, Value]

_TYPE_CODES = {bool: 1, int: 2, float: 3, str: 4}
_COLOUR_CODE = 5
_READ_ONLY = {
    "base_type",
    "special_type",
    "number_of_wheels",
    "generation",
    "size",
    "age",
    "gender",
}
_READ_ONLY |= {"has_dynamic_doors", "has_lights"}
# Client scripts index the recommended speeds: standing, walking, running.
_RECOMMENDED = {"speed": ["0.0", "1.4", "3.0"]}

_COMMON: Defaults = {"role_name": "default", "ros_name": ""}
_EVENT_SENSOR: Defaults = {**_COMMON, "role_name": "front"}
_SENSOR: Defaults = {**_EVENT_SENSOR, "sensor_tick": 0.0}
_CAMERA: Defaults = {
    **_SENSOR,
    "image_size_x": 800,
    "image_size_y": 600,
    "fov": 90.0,
    "lens_circle_falloff": 5.0,
    "lens_circle_multiplier": 0.0,
    "lens_k": -1.0,
    "lens_kcube": 0.0,
    "lens_x_size": 0.08,
    "lens_y_size": 0.08,
}
_RGB: Defaults = {
    **_CAMERA,
    "enable_postprocess_effects": True,
    "gamma": 2.2,
    "exposure_mode": "histogram",
    "exposure_compensation": 0.0,
    "exposure_min_bright": 10.0,
    "exposure_max_bright": 12.0,
    "exposure_speed_up": 3.0,
    "exposure_speed_down": 1.0,
    "calibration_constant": 16.0,
    "shutter_speed": 200.0,
    "iso": 100.0,
    "fstop": 1.4,
    "min_fstop": 1.2,
    "blade_count": 5,
    "focal_distance": 1000.0,
    "blur_amount": 1.0,
    "blur_radius": 0.0,
    "motion_blur_intensity": 0.45,
    "motion_blur_max_distortion": 0.35,
    "motion_blur_min_object_screen_size": 0.1,
    "lens_flare_intensity": 0.1,
    "bloom_intensity": 0.675,
    "slope": 0.88,
    "toe": 0.55,
    "shoulder": 0.26,
    "black_clip": 0.0,
    "white_clip": 0.04,
    "temp": 6500.0,
    "tint": 0.0,
    "chromatic_aberration_intensity": 0.0,
    "chromatic_aberration_offset": 0.0,
}
_LIDAR: Defaults = {
    **_SENSOR,
    "channels": 32,
    "range": 10.0,
    "points_per_second": 56000,
    "rotation_frequency": 10.0,
    "upper_fov": 10.0,
    "lower_fov": -30.0,
    "horizontal_fov": 360.0,
}
_SENSORS: dict[str, Defaults] = {
    "camera.rgb": _RGB,
    "camera.depth": _CAMERA,
    "camera.cosmos_visualization": _CAMERA,
    "camera.semantic_segmentation": _CAMERA,
    "camera.instance_segmentation": _CAMERA,
    "camera.normals": _CAMERA,
    "camera.optical_flow": _CAMERA,
    "camera.dvs": {
        **_RGB,
        "positive_threshold": 0.3,
        "negative_threshold": 0.3,
        "sigma_positive_threshold": 0.0,
        "sigma_negative_threshold": 0.0,
        "refractory_period_ns": 0,
        "use_log": True,
        "log_eps": 0.001,
    },
    "lidar.ray_cast": {
        **_LIDAR,
        "atmosphere_attenuation_rate": 0.004,
        "dropoff_general_rate": 0.45,
        "dropoff_intensity_limit": 0.8,
        "dropoff_zero_intensity": 0.4,
        "noise_stddev": 0.0,
        "noise_seed": 0,
    },
    "lidar.ray_cast_semantic": _LIDAR,
    "other.radar": {
        **_SENSOR,
        "horizontal_fov": 30.0,
        "vertical_fov": 30.0,
        "range": 100.0,
        "points_per_second": 1500,
        "noise_seed": 0,
    },
    "other.imu": {
        **_SENSOR,
        "noise_seed": 0,
        **{
            f"noise_{kind}_{axis}": 0.0
            for kind in ("accel_stddev", "gyro_stddev", "gyro_bias")
            for axis in "xyz"
        },
    },
    "other.gnss": {
        **_SENSOR,
        "noise_seed": 0,
        **{
            f"noise_{axis}_{kind}": 0.0
            for axis in ("lat", "lon", "alt")
            for kind in ("stddev", "bias")
        },
    },
    "other.obstacle": {
        **_SENSOR,
        "distance": 5.0,
        "hit_radius": 0.5,
        "only_dynamics": False,
        "debug_linetrace": False,
    },
    "other.collision": _EVENT_SENSOR,
    "other.lane_invasion": _EVENT_SENSOR,
}


def _vehicle(model: Model) -> Defaults:
    return {
        **_COMMON,
        "role_name": "autopilot",
        "color": model.colour,
        "sticky_control": True,
        "terramechanics": False,
        "object_type": "",
        "base_type": model.base_type,
        "special_type": model.special_type,
        "number_of_wheels": 2 if model.is_two_wheeler else 4,
        "generation": model.generation,
        "has_dynamic_doors": model.has_doors,
        "has_lights": not model.is_two_wheeler,
    }


def _walker(type_id: str) -> Defaults:
    return {
        **_COMMON,
        "role_name": "pedestrian",
        "age": "child" if type_id in CHILDREN else "adult",
        "gender": "other",
        "generation": 2,
        "is_invincible": True,
        "speed": 0.0,
    }


BLUEPRINTS: dict[str, Defaults] = {
    **{type_id: _vehicle(model) for type_id, model in VEHICLES.items()},
    **{type_id: _walker(type_id) for type_id in WALKERS},
    **{
        type_id: {**_COMMON, "role_name": "prop", "size": size}
        for type_id, (size, _) in PROPS.items()
    },
    "static.prop.mesh": {**_COMMON, "mesh_path": "", "mass": 0.0, "scale": 1.0},
    "static.trigger.friction": {
        **_COMMON,
        "friction": 3.5,
        **{f"extent_{axis}": 100.0 for axis in "xyz"},
    },
    "controller.ai.walker": _COMMON,
    **{f"sensor.{kind}": defaults for kind, defaults in _SENSORS.items()},
}
"""The blueprints of CARLA 0.9.16, each with its default attributes."""
_NOT_IN_UE5 = {*VEHICLES, *WALKERS, "sensor.camera.dvs"} - {*UE5_WALKERS}
UE5_BLUEPRINTS: dict[str, Defaults] = {
    **{type_id: _vehicle(model) for type_id, model in UE5_VEHICLES.items()},
    **{type_id: known for type_id, known in BLUEPRINTS.items() if type_id not in _NOT_IN_UE5},
}
"""The blueprints of CARLA 0.10.0."""
_ALL_BLUEPRINTS = BLUEPRINTS | UE5_BLUEPRINTS


def _text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _type_code(name: str, default: Value) -> int:
    return _COLOUR_CODE if name == "color" else _TYPE_CODES[type(default)]


def _definition(name: str, default: Value) -> Record:
    recommended = [] if name in _READ_ONLY else _RECOMMENDED.get(name, [_text(default)])
    return [
        name,
        _type_code(name, default),
        _text(default),
        recommended,
        name not in _READ_ONLY,
        False,
    ]


def definitions(offered: dict[str, Defaults] = BLUEPRINTS) -> list[Record]:
    """Return the wire record (ActorDefinition) of each offered blueprint."""
    return [
        [uid, type_id, type_id.replace(".", ","), [_definition(*each) for each in known.items()]]
        for uid, (type_id, known) in enumerate(offered.items(), 1)
    ]


def attributes_for(type_id: str, given: dict[str, str]) -> dict[str, str]:
    """Return all attributes of a new actor: the given values, and defaults for the rest.

    Raises CallError if the blueprint is unknown, or if a given number or colour is invalid.
    """
    if type_id not in _ALL_BLUEPRINTS:
        raise CallError(
            f'Spawn failed because of invalid actor description: no blueprint "{type_id}"'
            + suggestion(type_id, BLUEPRINTS)
        )
    attributes = {}
    for name, default in _ALL_BLUEPRINTS[type_id].items():
        text = attributes[name] = str(given.get(name, _text(default)))
        try:
            if name == "color":
                parse_colour(text)
            elif type(default) in (int, float):
                wire.number(text, f"{type_id}: {name}", -(2**32), 2**32)
        except ValueError:
            raise CallError(f'{type_id}: {name} must be like "{default}", not "{text}"') from None
    return attributes


def parse_colour(text: str) -> tuple[int, int, int]:
    """Return the three channels of a colour that is written as "r,g,b"."""
    red, green, blue = bytes(int(part) for part in text.split(","))
    return red, green, blue


def attribute_records(type_id: str, attributes: dict[str, str]) -> list[Record]:
    """Return the wire records of an actor's attributes."""
    return [[k, _type_code(k, _ALL_BLUEPRINTS[type_id][k]), text] for k, text in attributes.items()]
