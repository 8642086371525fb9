"""Tests in which programs built against different demo_msgs talk through the translator."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from carla_bridge.tools.installer.interfaces import Package
from carla_bridge.tools.installer.search_paths import with_prefixes
from carla_bridge.translation.definitions import SourcePackage
from carla_bridge.translation.new_version import start_version
from support.waiting import wait_until

DEMO = Path(__file__).with_name("demo")

pytestmark = pytest.mark.timeout(900)  # The first run builds three packages.


@pytest.fixture(scope="module")
def prefixes(tmp_path_factory, demo_source):
    """Build the old and new demo_msgs and new-version's archive, and return their prefixes."""
    folder = tmp_path_factory.mktemp("demo")
    archive, scratch = folder / "demo_msgs_old", demo_source(folder / "scratch", "old")
    for name in ("Tag", "Shrunk", "Add"):
        start_version(SourcePackage(scratch), name, archive)
    for template in (archive / "rules").iterdir():
        template.unlink()
    shutil.copy(DEMO / "rules/demo.py", archive / "rules")
    packages = {
        release: Package("demo_msgs", demo_source(folder / release, release))
        for release in ("old", "new")
    }
    packages["archive"] = Package("demo_msgs_old", archive)
    for package in packages.values():
        package.build()
    return {name: package.prefix for name, package in packages.items()}


@pytest.fixture
def using(harness, prefixes):
    """Return a function that sets which of the packages the harness's next programs use."""
    plain = harness.env

    def choose(*names):
        harness.env = with_prefixes(plain, [prefixes[name] for name in names])
        return harness

    return choose


@pytest.fixture
def program(using):
    return lambda release, *jobs: using(release).command(
        sys.executable, DEMO / "program.py", *map(json.dumps, jobs)
    )


def reports(program, name, count=1):
    """Wait until a program has printed count messages for a name, and return all of them."""

    def found():
        assert program.process.poll() is None, program.log
        lines = [json.loads(line) for line in program.log.split("\n")[:-1] if line[:2] == '["']
        messages = [message for label, message in lines if label == name]
        return len(messages) >= count and messages

    return wait_until(found, f"{count} reports of {name}")


@pytest.mark.parametrize("installed", ["new", "old"])
def test_topics_are_translated_whether_the_old_layout_is_smaller_or_larger(
    using, program, start_translator, installed, tmp_path
):
    if installed == "new":
        start_translator(using("new", "archive"))
    else:
        # Nothing newer is compiled for this translator: a folder of text files is enough.
        folder = tmp_path / "demo_msgs_old"
        (folder / "msg").mkdir(parents=True)
        for file in (DEMO / "new/msg").iterdir():
            text = file.read_text().replace("Tag[]", "TagV1[]")
            (folder / f"msg/{file.stem}V1.msg").write_text(text)
        text = (DEMO / "rules/demo.py").read_text()
        (folder / "topics.py").write_text(f"{text}\nevery = rules\nrules = lambda: every()[:3]\n")
        start_translator(using("old"), rules=folder)
    tags = [{"id": 1, "label": "one"}, {"id": -2, "label": "둘"}]
    weighted = [tag | {"weight": 0.5} for tag in tags]
    old = program(
        "old",
        ["publish", "grown_up", "Grown", {"level": 3, "tags": tags}],
        ["publish", "shrunk_up", "Shrunk", {"millimetres": 1500, "count": -4}],
        ["subscribe", "grown_down", "Grown"],
        ["subscribe", "shrunk_down", "Shrunk"],
    )
    new = program(
        "new",
        ["publish", "grown_down", "Grown", {"level": 9, "tags": weighted}],
        ["publish", "shrunk_down", "Shrunk", {"metres": 2.25, "count": 6}],
        ["subscribe", "grown_up", "Grown"],
        ["subscribe", "shrunk_up", "Shrunk"],
    )
    assert reports(new, "grown_up") == [{"level": 3, "position": [1, 2, 3], "tags": weighted}]
    assert reports(new, "shrunk_up") == [{"metres": 1.5, "count": -4}]
    assert reports(old, "grown_down") == [{"level": 9, "tags": tags}]
    assert reports(old, "shrunk_down") == [
        {"samples": [0.25] * 40, "millimetres": 2250, "count": 6}
    ]


def test_services_are_translated_in_both_directions(using, program, start_translator):
    translator = start_translator(using("new", "archive"), rules="demo_msgs_old")
    old = program("old", ["serve", "by_old"], ["call", "by_new", [{"a": 7}, {"a": -3}]])
    new = program("new", ["serve", "by_new"], ["call", "by_old", [{"a": 50, "b": 5}]])
    assert reports(new, "by_old") == [{"total": 56, "width": 32}]
    assert reports(old, "by_old") == [{"a": 55}]
    assert reports(old, "by_new", 2) == [{"workings": [0] * 20, "total": n} for n in (8, -2)]
    assert reports(new, "by_new", 2) == [{"a": 7, "b": 0}, {"a": -3, "b": 0}]
    assert "any service (demo_msgs/srv/Add): 0, 1" in translator.log


def test_clients_of_three_versions_share_one_server(using, program, start_translator):
    oldest, middle, newest = (
        f'Version("demo_msgs/srv/Add", {number}, "{name}", suffix=False)'
        for number, name in ((0, "first"), (0, "second"), (1, "third_v1"))
    )
    start_translator(
        using("new", "archive"),
        f"ServiceRule({oldest}, {middle})",
        f"""ServiceRule({middle}, {newest},
            request_up={{"b": 0}}, request_down={{"a": lambda new: new.a + new.b}},
            response_up={{"width": 32}}, response_down={{"workings": ZERO}})""",
        default_rules=False,
    )
    server, rounds = program("old", ["serve", "first"]), range(10)
    old = program("old", *(["call", n, [{"a": i} for i in rounds]] for n in ("first", "second")))
    new = program("new", ["call", "third", [{"a": 10 * i, "b": i} for i in rounds]])
    for name in ("first", "second"):
        assert [each["total"] for each in reports(old, name, 10)] == [i + 1 for i in rounds]
    assert reports(new, "third", 10) == [{"total": 11 * i + 1, "width": 32} for i in rounds]
    assert len(reports(server, "first", 30)) == 30


def test_a_service_that_is_not_compiled_names_the_package_to_build(
    using, prefixes, start_translator
):
    rules = prefixes["archive"] / "share/demo_msgs_old"
    translator = start_translator(using("new"), rules=rules, wait=False)
    assert translator.wait() == 1
    assert "version 0 of demo_msgs/srv/Add is not compiled" in translator.log
    assert "build and source demo_msgs_old" in translator.log
