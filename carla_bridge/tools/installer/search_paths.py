"""The search paths through which a process finds built packages and stand-ins."""

import importlib.util
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

FALLBACK_FOLDERS = {"tf2_ros": "tf2", "sensor_msgs_py": "clouds"}


def is_installed(module: str) -> bool:
    """Tell whether a module can be imported. A source folder in the working directory cannot."""
    spec = importlib.util.find_spec(module)
    return spec is not None and spec.origin is not None


def with_prefixes(env: Mapping[str, str], prefixes: Iterable[Path]) -> dict[str, str]:
    """Return an environment that also finds the prefixes, after whatever it found before."""
    result = dict(env)

    def append(variable: str, *folders: Path) -> None:
        known = [*result.get(variable, "").split(os.pathsep), *map(str, folders)]
        result[variable] = os.pathsep.join(filter(None, dict.fromkeys(known)))

    for prefix in (*prefixes, Path(sys.prefix)):
        append("AMENT_PREFIX_PATH", prefix)
        append("CMAKE_PREFIX_PATH", prefix)
        if prefix != Path(sys.prefix):
            append("LD_LIBRARY_PATH", prefix / "lib")
            append("PYTHONPATH", *prefix.glob("lib/python*/*-packages"))
            append("PYTHONPATH", *prefix.glob("local/lib/python*/*-packages"))
    for module, folder in FALLBACK_FOLDERS.items():
        if not is_installed(module):
            append("PYTHONPATH", Path(__file__).with_name("fallbacks") / folder)
    result["PATH"] = os.pathsep.join(
        [str(Path(sys.executable).parent), env.get("PATH", os.defpath)]
    )
    return result
