"""Builds, installs and runs the example of a custom sensor that a page of the manual shows."""

import pytest

from carla_bridge.tools.installer.interfaces import Package
from carla_bridge.tools.installer.search_paths import with_prefixes
from support.manual import ROOT, blocks
from support.rigs import EGO, at, ego, sensor


def assert_compass_works(harness, name):
    """Assert that the compass example on the named page publishes the ego's heading."""
    (definition,), (code,), (entry_point,) = (
        blocks(name, language) for language in ("text", "python", "ini")
    )
    source, template = harness.folder / "my_msgs", ROOT / "interfaces/fallbacks/ackermann_msgs"
    files = {
        "my_msgs/msg/Heading.msg": definition,
        "site/my_sensors.py": code,
        "site/my_sensors-1.dist-info/entry_points.txt": entry_point,
        "site/my_sensors-1.dist-info/METADATA": "Name: my_sensors\nVersion: 1\n",
    }
    for name in ("package.xml", "CMakeLists.txt"):
        files[f"my_msgs/{name}"] = (
            (template / name).read_text().replace("ackermann_msgs", "my_msgs")
        )
    for name, text in files.items():
        (harness.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (harness.folder / name).write_text(text)
    package = Package("my_msgs", source)
    package.build()
    harness.env = with_prefixes(harness.env, package.prefixes)
    harness.env["PYTHONPATH"] += f":{harness.folder / 'site'}"

    harness.bridge(objects=[ego(sensor("other.imu", "imu"), place=at(y=-5, z=0.05, yaw=30))])
    echo = harness.start("carla_bridge.tools.cli.echo", f"{EGO}/imu/heading", "--once")
    assert float(echo.wait_for_log(r"degrees: (\S+)")[1]) == pytest.approx(60, abs=0.01)
