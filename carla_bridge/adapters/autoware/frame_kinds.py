"""Infers from the name of a sensor kit's frame which kind of sensor it belongs to."""

import re

from carla_bridge.common.documents.values import Value

KINDS = ("lidar", "camera", "optical_camera", "body_camera", "imu", "gnss", "radar", "none")
"""What the config can state about a frame. Two of them also say which axes a camera's pose has."""
LIDAR_WORDS = "velodyne|lidar|pandar|hesai|livox|ouster|robosense"

_MODELS = {
    "imu": "imu|tamagawa|xsens|mti|vectornav|microstrain|adis|bno|mpu|gyro",
    "gnss": "gnss|gps|navsat|ublox|(?:zed[_-]?)?f9[pr]|septentrio|novatel|oxts|applanix|adma",
    "radar": "radar|ars|srr|esr|umrr|smartmicro",
    "lidar": "vlp|vls|hdl|velarray|(?:ultra[_-]?)?puck|alpha[_-]?prime"
    "|os[_-]?[0-2](?![0-9])|os(?=[_-]?[0-9]|_sensor)|os[_-]?dome"
    "|(?:xt|qt|at|ot|ft|jt|rs)(?=[_-]?(?:16|32|64|80|120|128))"
    "|(?:rs[_-]?)?(?:helios|bpearl|ruby)|rs[_-]?[me]1"
    "|mid(?=[_-]?(?:40|70|100|360))|avia|horizon|hap|tele(?=[_-]?15)"
    "|(?:lms|tim|mrs|lrs)(?=[_-]?[0-9])|sick|hokuyo|urg|u[st][tm](?=[_-]?[0-9]+lx)|laser"
    "|quanergy|seyond|innovusion|falcon|robin|cepton|luminar|innoviz|aeva|blickfeld|ibeo|leishen",
    "camera": "cam|webcam|zed|zedx|realsense|d(?=4[0-9]5)|kinect|oak|flir|blackfly|basler|lucid"
    "|leopard",
}
"""The makers, the models and the words in drivers' default frames, for each kind of sensor."""
_EDGE = "(?-i:(?<![A-Za-z])|(?![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]))"
"""A place that is not inside a word, in snake_case or in CamelCase."""
_VARIANT = rf"(?:m[12]x?|mr|ap|lx|hi[_-]?res|lite|[a-z]){_EDGE}"
_NUMBER = rf"(?:[_-]?[0-9]{{2,}}|[0-9])(?![0-9])(?:{_VARIANT})?"
"""A model's whole number and its variant, as in vlp16, VLP-32C, XT32M2X or os1_128."""
_MODEL_WORDS = {
    kind: re.compile(rf"(?i){_EDGE}(?:{names})(?:{_NUMBER}|{_EDGE})")
    for kind, names in _MODELS.items()
}
_MOUNT = re.compile(f"(?i){_EDGE}(?:unit|kit|mount|rack|bar|bracket|plate|holder){_EDGE}")
_LABEL = re.compile(
    f"(?i){_EDGE}(?:front|rear|back|left|right|top|bottom|upper|lower|[fr][lr]|[lr]"
    f"|near|far|wide|narrow|tele){_EDGE}|(?<![0-9])(?<!zed)[0-9]{{1,2}}(?![0-9])"
)
_GENERIC = re.compile(
    f"(?i)(?:{LIDAR_WORDS}|camera|imu|gnss|radar|base|link|frame|optical|sensor|data|antenna|[/_])*"
)


def family(kind: str) -> str:
    """Return "camera" for optical_camera and body_camera, and any other kind unchanged."""
    return kind.rpartition("_")[2]


def named_kind(name: str) -> str:
    """Return the kind of sensor that a name states outright, or ""."""
    name = name.lower()
    # A camera or a lidar may have an IMU of its own, as in livox_imu.
    non_imaging = re.search("(?<![a-z])(imu|gnss|radar)(?![a-z])", name)
    rest = name[non_imaging.end() :] if non_imaging else name
    if re.search("camera|^cam_", rest):
        return "camera"
    if re.search("lidar" if non_imaging else LIDAR_WORDS, rest):
        return "lidar"
    return non_imaging[1] if non_imaging else ""


def kind_from_model(name: str) -> str:
    """Return the kind of sensor whose maker or model is in a name, or ""."""
    return next((kind for kind, words in _MODEL_WORDS.items() if words.search(name)), "")


def without_model(name: str, kind: str) -> str:
    """Return a name without a lidar's model, so that only the sensor's position is left."""
    if kind != "lidar":
        return name
    return re.sub("[_-]+", "_", _MODEL_WORDS[kind].sub("_", name))


def has_model_number(name: str) -> bool:
    """Return True if a name has a model such as vlp16, which cannot be an ordinary word."""
    models = (model for words in _MODEL_WORDS.values() for model in words.findall(name))
    return any(re.search("[0-9]", model) for model in models)


def names_mount(name: str) -> bool:
    """Return True if a name has a word for something that holds sensors."""
    return bool(_MOUNT.search(name))


def is_generic(name: str) -> bool:
    """Return True if a name could be that of any sensor of its kind, such as camera_link."""
    return bool(_GENERIC.fullmatch(without_model(name, "lidar")))


def labels(name: str) -> set[str]:
    """Return the words and numbers that tell sensors of one kind apart, such as left or 2."""
    return {label.lower() for label in _LABEL.findall(without_model(name, "lidar"))}


def is_optical_name(name: str, body: str) -> bool:
    """Return True if a name is that of a body frame's optical frame, such as X_optical_link."""
    stems = {re.sub("(?i)[_/]?(optical|link|frame)", "", each) for each in (name, body)}
    return len(stems) == 1 and "optical" in name.lower() and "optical" not in body.lower()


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
