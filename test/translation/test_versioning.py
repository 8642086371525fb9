"""Tests of the commands that start a new version and check the released ones."""

import shutil
import sys

import pytest

from carla_bridge.common.share import share_directory
from carla_bridge.translation import cli


@pytest.fixture
def command(monkeypatch, capsys):
    """Return a function that runs the command line, checks its status and returns its output."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["translator", *map(str, arguments)])
        result, output = cli.main(), "".join(capsys.readouterr())
        assert result == status, output
        return output

    return run


@pytest.fixture
def package(tmp_path, demo_source, command):
    folder = demo_source(tmp_path / "my messages $x", "old")
    command("release", folder)
    return folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_carla_msgs_keeps_its_released_fields(harness):
    root = share_directory()
    options = ["--archive", root / "interfaces/carla_msgs_old"]
    check = harness.start("carla_bridge.translation", "check", root / "carla_msgs", *options)
    assert check.wait() == 0, check.log
    assert "not guarded" not in check.log


def test_a_changed_carla_msgs_fails_until_it_is_versioned(tmp_path, command):
    folder = shutil.copytree(share_directory() / "carla_msgs", tmp_path / "carla_msgs")
    record = tmp_path / "record.yaml"
    command("release", folder, "--released", record)
    command("new-version", folder, "CarlaEgoVehicleControl", "--released", record)
    assert "<depend>std_msgs</depend>" in (tmp_path / "carla_msgs_old/package.xml").read_text()
    command("check", folder, "--released", record)
    edit(folder / "srv/SpawnObject.srv", "geometry_msgs/Pose ", "geometry_msgs/Transform ")
    output = command("check", folder, "--released", record, status=1)
    assert "+ float64 request.transform.rotation.w" in output


def test_comments_constants_defaults_and_new_types_pass_the_check(package, command):
    edit(package / "msg/Tag.msg", "int32 id", "# A tag.\nuint8 NONE = 0\nint32   id 4  # its id")
    (package / "msg/Fresh.msg").write_text("bool on")
    assert "demo_msgs/msg/Fresh is not guarded" in command("check", package)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("msg/Shrunk.msg", "int16 count", "int32 count", "- int16 count\n  + int32 count"),
        ("msg/Shrunk.msg", "[40]", "[41]", "+ float64[41] samples"),
        ("msg/Shrunk.msg", "count", "number", "+ int16 number"),
        ("msg/Tag.msg", "int32 id\nstring label", "string label\nint32 id", "Tag: the fields"),
        ("msg/Tag.msg", "label", "label\nbool on", "Grown: the fields of version 0 changed"),
        ("srv/Add.srv", "int64 total", "int8 total", "+ int8 response.total"),
        ("srv/Add.srv", "int64 a", "uint32 MESSAGE_VERSION = 1\nint8 a", "0 is not archived"),
    ],
)
def test_an_unversioned_change_fails(package, command, file, old, new, expected):
    edit(package / file, old, new)
    before = contents(package.parent)
    assert expected in command("check", package, status=1)
    assert expected in command("release", package, status=1)
    assert expected in command("new-version", package, "Shrunk", status=1)
    assert contents(package.parent) == before


def test_a_removed_type_fails(package, command):
    (package / "msg/Shrunk.msg").unlink()
    assert "the type is gone" in command("check", package, status=1)


def test_a_new_version_needs_its_rule_and_its_archive(package, command):
    archive = package.with_name("demo_msgs_old")
    command("new-version", package, "Tag")
    for name in ("Tag", "Grown"):
        assert "uint32 MESSAGE_VERSION = 1\n" in (package / f"msg/{name}.msg").read_text()
    assert "MESSAGE_VERSION" not in (package / "msg/Shrunk.msg").read_text()
    assert (archive / "msg/GrownV0.msg").read_text() == "uint8 level\nTagV0[] tags\n"

    edit(package / "msg/Tag.msg", "label", "label\nbool on")
    assert 'field "on": no source message has' in command("check", package, status=1)
    edit(archive / "rules/tag_v1.py", "up={}", 'up={"on": True}')
    command("check", package)

    edit(archive / "msg/GrownV0.msg", "uint8 level", "uint8 level\nuint8 level2")
    (archive / "rules/grown_v1.py").unlink()
    output = command("check", package, status=1)
    assert "Grown: the archive of version 0 is not what was released" in output
    assert "Grown: no rule leads from version 0 to version 1" in output


def test_every_released_version_is_still_checked_after_later_ones(package, command):
    for name in ("Grown", "Add", "Tag", "srv/Add"):
        command("new-version", package, name)
        command("release", package)
    assert (package / "srv/Add.srv").read_text().startswith("uint32 MESSAGE_VERSION = 2\n")
    edit(package / "srv/Add.srv", "= 2", "= 1")
    package.with_name("demo_msgs_old").joinpath("rules/add_service_v2.py").unlink()
    package.with_name("demo_msgs_old").joinpath("rules/grown_v1.py").unlink()
    output = command("check", package, status=1)
    assert "Add: MESSAGE_VERSION went back from 2 to 1" in output
    assert "Grown: no rule leads from version 0 to version 2" in output


def test_new_version_overwrites_nothing(package, command):
    rule = package.with_name("demo_msgs_old") / "rules/grown_v1.py"
    rule.parent.mkdir(parents=True)
    rule.write_text("def rules(): return []")
    before = contents(package.parent)
    assert f"{rule} exists" in command("new-version", package, "Tag", status=1)
    assert 'did you mean "Shrunk"?' in command("new-version", package, "Shrank", status=1)
    assert contents(package.parent) == before


def test_new_version_undoes_its_work_when_a_file_cannot_be_written(package, command):
    archive = package.with_name("demo_msgs_old")
    archive.mkdir()
    (archive / "rules").write_text("in the way")
    before = contents(package.parent)
    assert "cannot be written" in command("new-version", package, "Tag", status=1)
    assert contents(package.parent) == before


def test_missing_inputs_are_named(package, tmp_path, command):
    assert "package.xml: cannot be read" in command("check", tmp_path, status=1)
    assert "named demo_msgs_old" in command("check", package, "--archive", tmp_path, status=1)
    (package / "released.yaml").unlink()
    assert "write it with `translator release`" in command("check", package, status=1)
