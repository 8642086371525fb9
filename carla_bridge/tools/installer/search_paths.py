"""Sets the search paths through which a process finds built packages and fallback modules."""

import importlib.util
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

FALLBACK_FOLDERS = {"tf2_ros": "tf2", "sensor_msgs_py": "clouds"}


def is_installed(module: str) -> bool:
    """Return True if a module is installed.

    A package's source folder in the working directory does not count.
    """
    spec = importlib.util.find_spec(module)
    return spec is not None and spec.origin is not None


def with_prefixes(env: Mapping[str, str], prefixes: Iterable[Path]) -> dict[str, str]:
    """Return a copy of env with the prefixes and needed fallbacks appended to its search paths."""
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
