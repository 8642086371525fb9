"""Builds carla_bridge, for colcon and for pip."""

import runpy
import sys
from pathlib import Path

from setuptools import find_namespace_packages, setup

SOURCE = Path(__file__).resolve().parent
"""With --symlink-install, colcon runs a link to this file in a folder that lacks most others."""
NODES = runpy.run_path(str(SOURCE / "carla_bridge/common/executables.py"))["ROS2_RUN_MODULES"]


def requirements(*names: str) -> list[str]:
    """Read requirement files."""
    lines = "".join(
        (SOURCE / f"requirements/{name}.txt").read_text() for name in names
    ).splitlines()
    return list(filter(None, (line.partition("#")[0].strip() for line in lines)))


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """List folders for share/carla_bridge."""
    files = (file for folder in folders for file in sorted(Path(folder).rglob("*")))
    return [
        (f"share/carla_bridge/{file.parent}", [str(file)])
        for file in files
        if file.is_file() and file.suffix != ".pyc"
    ]


# `ros2 run` needs a script per node. pip would put them on PATH, where "bridge" is iproute2's.
for_pip = {"bdist_wheel", "dist_info", "editable_wheel"} & set(sys.argv)
scripts = (
    []
    if for_pip
    else [f"{name} = carla_bridge.common.runtime.installation:{name}" for name in NODES]
)

setup(
    name="carla_bridge",
    version="0.1.0",
    description="A fast ROS 2 bridge to the CARLA simulator",
    license="MIT",
    python_requires=">=3.10",
    packages=find_namespace_packages(include=["carla_bridge*"], exclude=["*.__pycache__"]),
    package_data={
        "": ["py.typed", "*.cmake", "*.msg", "*.srv", "*.json", "*.yaml", "*.xodr", "*.js", "*.css"]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/carla_bridge"]),
        ("share/carla_bridge", ["package.xml"]),
        *shared("launch", "config", "carla_msgs", "interfaces"),
    ],
    install_requires=requirements("bridge"),
    extras_require={
        "all": requirements("extras"),
        "standalone": requirements("extras", "ros"),
        "view": requirements("view"),
    },
    entry_points={"console_scripts": ["carla-bridge = carla_bridge.tools.cli.main:main", *scripts]},
)
