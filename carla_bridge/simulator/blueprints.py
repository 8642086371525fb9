"""What can be spawned, with CARLA's ids and default attributes."""

from carla_bridge.simulator.wire import CallError, Record

Defaults = dict[str, bool | int | float | str]

_TYPE_CODES = {bool: 1, int: 2, float: 3, str: 4}
_NAMED: Defaults = {"role_name": "default", "ros_name": ""}
_SENSOR: Defaults = {**_NAMED, "role_name": "front", "sensor_tick": 0.0}

BLUEPRINTS: dict[str, Defaults] = {
    "vehicle.tesla.model3": {
        **_NAMED,
        "role_name": "autopilot",
        "base_type": "car",
        "number_of_wheels": 4,
        "sticky_control": True,
    },
    "sensor.camera.rgb": {**_SENSOR, "image_size_x": 800, "image_size_y": 600, "fov": 90.0},
    "sensor.lidar.ray_cast": {
        **_SENSOR,
        "channels": 32,
        "range": 10.0,
        "points_per_second": 56000,
        "rotation_frequency": 10.0,
        "upper_fov": 10.0,
        "lower_fov": -30.0,
        "horizontal_fov": 360.0,
        "atmosphere_attenuation_rate": 0.004,
    },
    "sensor.other.imu": _SENSOR,
    "sensor.other.gnss": _SENSOR,
}


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def definitions() -> list[Record]:
    """Write every Definition."""
    return [
        [
            uid,
            type_id,
            type_id.replace(".", ","),
            [
                [key, _TYPE_CODES[type(v)], _text(v), [_text(v)], True, False]
                for key, v in known.items()
            ],
        ]
        for uid, (type_id, known) in enumerate(BLUEPRINTS.items(), 1)
    ]


def attributes_for(type_id: str, given: dict[str, str]) -> dict[str, str]:
    """Return all of a new actor's attributes."""
    if type_id not in BLUEPRINTS:
        raise CallError(f"Spawn failed because of invalid actor description: {type_id}")
    return {key: given.get(key, _text(value)) for key, value in BLUEPRINTS[type_id].items()}


def attribute_records(type_id: str, attributes: dict[str, str]) -> list[Record]:
    """Write an actor's Attributes."""
    return [[key, _TYPE_CODES[type(BLUEPRINTS[type_id][key])], v] for key, v in attributes.items()]
