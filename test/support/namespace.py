"""Runs the tests that are marked isolated, in a network namespace that has only loopback."""

import shutil
import subprocess
import sys

import pytest

from support import isolation


def starts_a_namespace(test):
    """Mark a test that calls assert_isolated_tests_pass. Each of those has its own time-out."""
    unless_inside = pytest.mark.skipif(isolation.is_isolated(), reason="they run directly here")
    return pytest.mark.slow(pytest.mark.timeout(0)(unless_inside(test)))


def assert_isolated_tests_pass(*pytest_arguments):
    if not shutil.which("unshare") or subprocess.run([*isolation.UNSHARE, "true"]).returncode:
        pytest.skip("this machine does not allow a network namespace")
    tests = [sys.executable, "-m", "pytest", "-q", "-m", "isolated", *pytest_arguments]
    done = subprocess.run(
        [*isolation.UNSHARE, sys.executable, isolation.__file__, *tests],
        text=True,
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout.splitlines()[-1]
