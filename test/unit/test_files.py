"""Tests that a file is replaced whole or not at all."""

import resource

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.common.files import write_atomically


def test_a_file_that_does_not_fit_on_the_disk_keeps_its_content(tmp_path):
    file = tmp_path / "Tag.msg"
    file.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        with pytest.raises(UserError, match="msg: cannot be written: File too large"):
            write_atomically(file, bytes(100))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"Tag.msg": "old"}


def test_a_replaced_file_keeps_its_permissions_and_a_link_stays_a_link(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(0o600)
    link.symlink_to(file)
    write_atomically(link, b"new")
    assert (file.read_text(), file.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o600,
        True,
    )
