"""Tests the oldest allowed release of each requirement that has a wheel for this Python."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from mcap.reader import make_reader
from packaging.requirements import Requirement
from packaging.version import Version

from carla_bridge.common.cache import cache_root, digest
from carla_bridge.tools.installer.steps import once
from support.manual import ROOT

TEXT = "".join((ROOT / f"requirements/{name}.txt").read_text() for name in ("bridge", "extras"))
BOUNDED = [Requirement(line.partition("#")[0]) for line in TEXT.splitlines() if ">=" in line]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
FEATURE_TESTS = [
    "test/unreal/test_large_maps.py::test_morais_position_and_fix_are_in_the_map",
    "test/translation/test_rules.py",
    "test/unit/test_settings.py",
]


def oldest(requirement):
    """Return the oldest installable version that a requirement allows.

    When pip is asked for a release that does not exist, it lists those that it could install.
    """
    command = [*PIP, "download", "--only-binary=:all:", f"{requirement.name}==0.0.0.1"]
    error_output = subprocess.run(command, text=True, capture_output=True).stderr
    found = re.search(r"from versions: ([^)]*)", error_output)
    assert found, error_output
    return min(requirement.specifier.filter(found[1].split(", ")), key=Version)


@pytest.fixture(scope="module")
def old_harness(shared_harness):
    folder = cache_root() / f"oldest-{digest(TEXT, sys.implementation.cache_tag)}"

    def install(lock):
        pins = [f"{each.name}=={oldest(each)}" for each in BOUNDED]
        pins.append("decorator")  # Only the old releases depend on this package.
        install_command = [*PIP, "install", "--upgrade", "--target", folder]
        # Each release of numba needs a matching release of llvmlite.
        subprocess.run(
            [*install_command, *(pin for pin in pins if pin.startswith("num"))], check=True
        )
        subprocess.run([*install_command, "--no-deps", *pins], check=True)

    once(folder / ".complete", install, lock=folder.with_suffix(".lock"))
    shared_harness.env["PYTHONPATH"] = f"{folder}:{shared_harness.env['PYTHONPATH']}"
    # Two releases of Numba overwrite each other's cache. The simulators of the tests that run
    # meanwhile would then compile again, which takes longer than their bridges wait in silence.
    shared_harness.env["NUMBA_CACHE_DIR"] = str(folder / "numba_cache")
    probe = shared_harness.command(sys.executable, "-c", "import numpy; print(numpy.__file__)")
    assert (probe.wait(), probe.log.startswith(str(folder))) == (0, True)
    return shared_harness


def test_the_demo_drives_draws_and_records(old_harness):
    image, recording = old_harness.folder / "screenshot.png", old_harness.folder / "run.mcap"
    flags = ("--seconds=1", f"--snapshot={image}", f"--record={recording}")
    demo = old_harness.start("carla_bridge.tools.demo.cli", *flags)
    assert (demo.wait(), image.exists(), "failed" in demo.log) == (0, True, False)
    with recording.open("rb") as file:
        assert len(list(make_reader(file).iter_messages(["/clock"]))) >= 20
    assert list(Path(old_harness.env["NUMBA_CACHE_DIR"]).rglob("*.nbi"))


def test_the_features_that_need_further_libraries_work(old_harness):
    tests = old_harness.start(
        "pytest", "-q", "-p", "no:cacheprovider", *(f"{ROOT}/{u}" for u in FEATURE_TESTS)
    )
    assert tests.wait() == 0
