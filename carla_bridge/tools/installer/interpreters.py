"""Finds a Python interpreter for which the CARLA client has wheels."""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from carla_bridge.common.cache import cache_root
from carla_bridge.common.errors import UserError
from carla_bridge.tools.installer.steps import once, run_step

VERSIONS = ("3.12", "3.11", "3.10")

_ADVICE = (
    "The CARLA client needs Python 3.10 to 3.12: install one (uv python install 3.12, "
    "or pyenv install 3.12), or name yours in CARLA_BRIDGE_PYTHON"
)
_PROBE = """
import importlib.util, os, sys, sysconfig
print("%d.%d" % sys.version_info[:2])
headers = os.path.join(sysconfig.get_path("include"), "Python.h")
print(bool(importlib.util.find_spec("ensurepip")) and os.path.exists(headers))
"""


def supported_python() -> str:
    """Return an interpreter that can create a virtual environment and build message packages."""
    incomplete = None
    for candidate in _candidates():
        probe = subprocess.run([candidate, "-c", _PROBE], capture_output=True, text=True)
        version, complete = probe.stdout.split() if probe.returncode == 0 else ("", "")
        if version in VERSIONS:
            if complete == "True":
                return candidate
            incomplete = incomplete or version
    if incomplete:
        raise UserError(
            f"Python {incomplete} lacks venv or its headers: "
            f"sudo apt install python{incomplete}-venv python{incomplete}-dev"
        )
    return _downloaded()


def pip_can_install_elsewhere(python: str) -> bool:
    """Return True if an interpreter has a pip whose option --python works, as it does from 23.1."""
    code = "import pip; assert tuple(map(int, pip.__version__.split('.')[:2])) >= (23, 1)"
    return subprocess.run([python, "-c", code], capture_output=True).returncode == 0


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("CARLA_BRIDGE_PYTHON"):
        if not shutil.which(chosen):
            raise UserError(f"CARLA_BRIDGE_PYTHON names {chosen}, which is not a program")
        yield chosen
        return
    yield sys.executable
    home = Path.home()
    managed = (
        Path(os.environ.get("PYENV_ROOT") or home / ".pyenv") / "versions",
        home / ".local/share/uv/python",
    )
    for version in VERSIONS:
        if on_path := shutil.which(f"python{version}"):
            yield on_path
        for folder in managed:
            yield from map(str, sorted(folder.glob(f"*/bin/python{version}")))


def _downloaded() -> str:
    """Download an interpreter with uv, and return its path.

    This is needed on Debian 13, for example, whose own Python is too new.
    """
    if os.environ.get("CARLA_BRIDGE_PYTHON"):
        raise UserError(_ADVICE)
    if not importlib.util.find_spec("ensurepip"):
        raise UserError(f"{_ADVICE}. To have one downloaded: sudo apt install python3-venv")
    folder = cache_root() / "python"

    def download(lock: int) -> None:
        tools = folder / "tools"
        run_step(
            f"Downloading Python {VERSIONS[0]}",
            [sys.executable, "-m", "venv", "--clear", tools],
            [tools / "bin/pip", "install", "uv"],
            [tools / "bin/uv", "python", "install", "--no-bin", "-i", folder, VERSIONS[0]],
            lock=lock,
        )

    try:
        once(folder / ".complete", download, lock=cache_root() / "python.lock")
    except UserError as error:
        raise UserError(f"{str(error).rstrip()}\n{_ADVICE}") from None
    return str(next(folder.glob(f"cpython-*/bin/python{VERSIONS[0]}")))
