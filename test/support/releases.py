"""Installs other releases of the project's dependencies into the cache."""

import subprocess
import sys

from carla_bridge.common.cache import cache_root
from carla_bridge.tools.installer.steps import once


def use_release(harness, package, version):
    """Make the programs that a harness starts from now on import this release of a package."""
    folder = cache_root() / f"{package}-{version}-{sys.implementation.cache_tag}"

    def install(lock):
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--upgrade"]
        subprocess.run([*pip, "--target", folder, f"{package}=={version}"], check=True)

    once(folder / ".complete", install, lock=cache_root() / f"{package}.lock")
    harness.env["PYTHONPATH"] = f"{folder}:{harness.env['PYTHONPATH']}"
