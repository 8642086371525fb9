"""Fixtures for rule folders, interface packages' sources and running translators."""

import itertools
import shutil
import textwrap
from pathlib import Path

import pytest

from carla_bridge.common.share import share_directory
from carla_bridge.translation.loading import find_sources, load

HERE = Path(__file__).parent


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))
    return folder


def rule_file(*rules):
    lines = ["from carla_bridge.translation import *", "def rules():", "    return ["]
    return "\n".join([*lines, *(f"        {rule}," for rule in rules), "    ]", ""])


@pytest.fixture
def translations(tmp_path):
    """Return a function that loads rules. Keywords such as AV0="int32 x" are the archive p_old."""
    numbers = itertools.count()

    def make(*rules, **definitions):
        files = {f"msg/{name}.msg": text.replace("; ", "\n") for name, text in definitions.items()}
        folder = tmp_path / str(next(numbers)) / "p_old"
        shorthand = 'V = lambda t, n, name="": Version(f"p/msg/{t}", n, name)\n'
        write(folder, files | {"mine.py": rule_file(*rules) + shorthand})
        return load(find_sources([str(folder)], defaults=False))

    return make


@pytest.fixture(scope="session")
def demo_source():
    """Return a function that writes the "old" or "new" source of demo_msgs into a folder."""

    def make(folder, release):
        shutil.copytree(HERE / "demo" / release, folder)
        for name in ("CMakeLists.txt", "package.xml"):
            text = (share_directory() / "interfaces/fallbacks/px4_msgs" / name).read_text()
            (folder / name).write_text(text.replace("px4_msgs", "demo_msgs"))
        return folder

    return make


@pytest.fixture(scope="session")
def start_translator():
    """Return a function that starts the translator with some rules, and waits until it is up."""

    def start(harness, *rules, arguments=(), wait=True, **parameters):
        if rules:
            parameters["rules"] = harness.file("rules.py", rule_file(*rules))
        parameters.setdefault("poll_period", 0.05)
        translator = harness.start("carla_bridge.translation", *arguments, **parameters)
        if wait:
            translator.wait_for_log("Translating with")
        return translator

    return start
