"""The pytest plug-in behind --skips, which keeps a test from being skipped unnoticed."""

import re

import pytest

KNOWN = (
    # ROS 2 from wheels has no ros2 command. .github/workflows/ros.yml runs these tests.
    "needs the real ros2 launch",
    "the workspace was built without official_names",
    # Tests that open ports run either directly or in a network namespace, and skip the other way.
    "opens ports to the network",
    "they run directly here",
    # What a machine may not have or allow.
    "does not allow a network namespace",
    "needs a network namespace",
    "has no wheel for this Python",
    "needs two cores",
    "needs Xvfb and xdotool",
    "needs chromium",
    "is not beside this checkout",
    "the package is installed for good",
)
"""A part of each reason for which a test may be skipped in CI."""


def pytest_addoption(parser):
    parser.addoption(
        "--skips",
        choices=("any", "known", "none"),
        default="any",
        help="which skipped tests do not count as failures; test/support/skips.py lists the known",
    )


def _fail_if_not_allowed(report, config):
    allowed = config.getoption("skips")
    if report.skipped and not hasattr(report, "wasxfail") and allowed != "any":
        reason = re.sub("^Skipped: ", "", report.longrepr[2])
        if allowed == "none" or not any(each in reason for each in KNOWN):
            report.outcome = "failed"
            report.longrepr = f'--skips={allowed} does not allow the skip "{reason}"'
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _fail_if_not_allowed((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _fail_if_not_allowed((yield), collector.config)
