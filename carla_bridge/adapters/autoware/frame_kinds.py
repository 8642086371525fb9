"""Infers from the name of a sensor kit's frame which kind of sensor it belongs to."""

import re

from carla_bridge.common.documents.values import Value

KINDS = ("lidar", "camera", "optical_camera", "body_camera", "imu", "gnss", "radar", "none")
"""What the config can state about a frame. Two of them also say which axes a camera's pose has."""
LIDAR_WORDS = "velodyne|lidar|pandar|hesai|livox|ouster|robosense"

_MODELS = {
    "imu": "tamagawa|xsens|vectornav|microstrain|adis|bno|gyro",
    "gnss": "gps|navsat|ublox|septentrio|novatel|oxts|applanix",
    "radar": "ars|srr|esr|umrr|smartmicro",
    "lidar": "vlp|vls|hdl|velarray|os(?=[_-]?[0-9]|_sensor|_dome)|osdome"
    "|(?:xt|qt|at|ot|ft|jt|rs)(?=[_-]?(?:16|32|64|80|120|128))|helios|bpearl"
    "|mid(?=[_-]?(?:40|70|100|360))|avia|horizon|quanergy|seyond|innovusion|falcon|robin|cepton"
    "|luminar|innoviz|aeva|blickfeld|ibeo|leishen|sick|hokuyo|urg|laser",
    "camera": "cam|webcam|zed|zedx|realsense|d(?=4[0-9]5)|kinect|oak|flir|blackfly|basler|lucid",
}
"""The makers, the models and the words in drivers' default frames, for each kind of sensor."""
_MODEL_WORDS = {
    # A model's number may follow its name, as in vlp16, VLP-32C or os1_128.
    kind: re.compile(rf"(?i)(?<![a-z])(?:{names})(?:[_-]?[0-9]{{2,}}[a-z]?|[0-9][a-z]?)?(?![a-z])")
    for kind, names in _MODELS.items()
}


def named_kind(name: str) -> str:
    """Return the kind of sensor that a name states outright, or ""."""
    name = name.lower()
    # A camera or a lidar may have an IMU of its own, as in livox_imu.
    small = re.search("(?<![a-z])(imu|gnss|radar)(?![a-z])", name)
    rest = name[small.end() :] if small else name
    if re.search("camera|^cam_", rest):
        return "camera"
    if re.search("lidar" if small else LIDAR_WORDS, rest):
        return "lidar"
    return small[1] if small else ""


def modelled_kind(name: str) -> str:
    """Return the kind of sensor whose maker or model is in a name, or ""."""
    return next((kind for kind, words in _MODEL_WORDS.items() if words.search(name)), "")


def without_model(name: str, kind: str) -> str:
    """Return a name without a lidar's model, so that only the sensor's position is left."""
    return _MODEL_WORDS[kind].sub("", name) if kind == "lidar" else name


def read_kinds(value: Value) -> tuple[str, ...]:
    """Read a mapping from frames to kinds, or a list of FRAME=KIND, and return such a list."""
    if isinstance(value.raw, dict):
        given = value.mapping()
    else:
        given = {}
        for text in (each for each in value.texts() if each.lower() != "none"):
            frame, _, kind = text.partition("=")
            if not (frame.strip() and kind):
                raise Value(text, value.source, value.key).expected("FRAME=KIND, as in roof=lidar")
            given[frame.strip()] = Value(kind, value.source, value.key)
    return tuple(f"{frame}={kind.choice(KINDS)}" for frame, kind in given.items())
