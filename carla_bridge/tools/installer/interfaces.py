"""Builds ROS interface packages into the cache, each in a prefix named by a hash of its content."""

import os
import shutil
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from carla_bridge.common.cache import cache_root, digest
from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.share import share_directory
from carla_bridge.tools.installer.search_paths import is_installed, with_prefixes
from carla_bridge.tools.installer.steps import once, print_progress, run_step, writing_bytecode

_interrupted = threading.Event()
"""Set after Ctrl-C, which Python raises only in the main thread."""
_BUILDING: dict[Path, threading.Lock] = {}
_MANY_DEFINITIONS = 15
_LOAD_CHECK = """
import glob, sys, rosidl_generator_py
sys.path[:0] = glob.glob(glob.escape(sys.argv[1]) + "/**/*-packages", recursive=True)
rosidl_generator_py.import_type_support(sys.argv[2])
"""


@dataclass(frozen=True)
class Package:
    """An interface package to build. needs holds those of its dependencies that are built too."""

    name: str
    source: Path
    needs: tuple["Package", ...] = ()

    @cached_property
    def prefix(self) -> Path:
        """The install prefix. It changes with the sources, the dependencies and the environment."""
        content: list[str | bytes] = [sys.prefix, os.environ.get("ROS_DISTRO", "")]
        content += [need.prefix.name for need in self.needs]
        for pattern in (
            "package.xml",
            "CMakeLists.txt",
            "msg/*.msg",
            "srv/*.srv",
            "action/*.action",
            "rules/*.py",
        ):
            for file in sorted(self.source.glob(pattern)):
                content += [file.name, file.read_bytes()]
        return cache_root() / "interfaces" / f"{self.name}-{digest(*content)}"

    @property
    def prefixes(self) -> list[Path]:
        """The install prefixes of this package and of all its dependencies."""
        return [self.prefix, *(prefix for need in self.needs for prefix in need.prefixes)]

    @property
    def is_built(self) -> bool:
        """Whether the cache has a complete build of this package."""
        return (self.prefix / ".complete").exists()

    def build(self) -> None:
        """Build this package and its dependencies, unless the cache has them."""
        for need in self.needs:
            need.build()
        # This process's threads queue here, so that once() reports waiting only when another
        # process holds the file lock.
        with _BUILDING.setdefault(self.prefix, threading.Lock()):
            once(self.prefix / ".complete", self._compile, lock=self.prefix.with_suffix(".lock"))

    def _compile(self, lock: int) -> None:
        _stop_if_interrupted()
        env = with_prefixes(os.environ, self.prefixes[1:])
        require_tools(env)
        if not os.environ.get("ROS_DISTRO"):
            try:
                return self._run_cmake(env, lock, lean=True)
            except UserError:
                _stop_if_interrupted()
                print_progress(f"The quick build of {self.name} failed; trying the ordinary one")
        return self._run_cmake(env, lock, lean=False)

    def _run_cmake(self, env: Mapping[str, str], lock: int, *, lean: bool) -> None:
        """Build and install the package. A lean build takes short cuts, and checks its result."""
        shutil.rmtree(self.prefix, ignore_errors=True)
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": self.prefix,
            "CMAKE_PROJECT_INCLUDE": Path(__file__).with_name("adjust_build.cmake"),
            "CMAKE_C_FLAGS": "-O1 -w",
            "CMAKE_CXX_FLAGS": "-O1 -w",
            "Python3_EXECUTABLE": sys.executable,
            "PYTHON_EXECUTABLE": sys.executable,
            **(_python_options() if lean else {}),
        }
        definitions = [f"-D{key}={value}" for key, value in options.items()]
        generator = ["-GNinja"] if shutil.which("ninja", path=env["PATH"]) else []
        with tempfile.TemporaryDirectory(prefix="carla_bridge-") as scratch:
            # The generators cannot take a source path with a colon or a semicolon in it.
            source = shutil.copytree(self.source, Path(scratch, self.name))
            build = Path(scratch, "build")
            commands: list[list[str | Path]] = [
                ["cmake", "-S", source, "-B", build, *generator, *definitions],
                ["cmake", "--build", build, "--parallel", str(os.cpu_count() or 1)],
                ["cmake", "--install", build],
            ]
            if len(list(source.glob("*/*"))) < _MANY_DEFINITIONS and shutil.which("nice"):
                # Small packages get a low priority, so that the longest build is not delayed.
                commands = [["nice", *command] for command in commands]
            if lean:
                _include_lean_build(source / "CMakeLists.txt")
                paths = [str(Path(__file__).with_name("generator_site")), env.get("PYTHONPATH")]
                env = writing_bytecode(env) | {
                    "PYTHONPATH": os.pathsep.join(filter(None, paths)),
                    "CARLA_BRIDGE_PARSED_IDL": scratch,
                }
                commands.append([sys.executable, "-c", _LOAD_CHECK, self.prefix, self.name])
                env["LD_LIBRARY_PATH"] = with_prefixes(env, [self.prefix])["LD_LIBRARY_PATH"]
            run_step(f"Building {self.name} (once)", *commands, lock=lock, env=env)


def _stop_if_interrupted() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt


def _python_options() -> dict[str, object]:
    """Return the CMake variables that select our FindPython3.cmake, and describe this Python."""
    import numpy  # This module is also imported before NumPy has been installed.

    return {
        "CMAKE_MODULE_PATH": Path(__file__).parent,
        "Python3_VERSION_MAJOR": sys.version_info.major,
        "Python3_VERSION_MINOR": sys.version_info.minor,
        "Python3_INCLUDE_DIRS": sysconfig.get_path("include"),
        "Python3_NumPy_INCLUDE_DIRS": numpy.get_include(),
    }


def _include_lean_build(cmake_lists: Path) -> None:
    """Make a copied CMakeLists.txt include lean_build.cmake just before it generates interfaces.

    CMake has no hook between finding the generators and running them.
    """
    shutil.copy(Path(__file__).with_name("lean_build.cmake"), cmake_lists.parent)
    call = "\nrosidl_generate_interfaces("
    cmake_lists.write_text(
        cmake_lists.read_text().replace(call, f"\ninclude(lean_build.cmake){call}", 1)
    )


def require_tools(env: Mapping[str, str]) -> None:
    """Raise UserError if the C++ compiler, CMake or Python's headers are missing."""
    compiler = (env.get("CXX", "").split() or ["c++"])[0]
    for tool, package in ((compiler, "g++"), ("cmake", "cmake")):
        if not shutil.which(tool, path=env["PATH"]):
            raise UserError(f"Building the messages needs {tool}: sudo apt install {package}")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise UserError(
            "Building the messages needs Python's headers: sudo apt install python3-dev"
        )


def missing_packages() -> dict[str, Package]:
    """Return the interface packages that we ship and the environment lacks, by name."""
    share = share_directory()
    manifests = [share / "carla_msgs/package.xml", *share.glob("interfaces/**/package.xml")]
    sources = {
        manifest.parent.name: manifest.parent
        for manifest in sorted(manifests)
        if not is_installed(manifest.parent.name)
    }

    def package(name: str) -> Package:
        depends = ElementTree.parse(sources[name] / "package.xml").findall("depend")
        needs = tuple(package(need.text) for need in depends if need.text in sources)
        return Package(name, sources[name], needs)

    return {name: package(name) for name in sources}


def build(names: Iterable[str] | None) -> list[Path]:
    """Build the named packages, or all if names is None. Return the prefixes of all built ones."""
    packages = missing_packages()
    wanted = packages if names is None else [name for name in names if name in packages]
    # Much of a build uses only one core, so more builds than cores run at once.
    with ThreadPoolExecutor(max_workers=5) as pool:
        try:
            list(pool.map(lambda name: packages[name].build(), wanted))
        except KeyboardInterrupt:
            _interrupted.set()
            raise
    return [package.prefix for package in packages.values() if package.is_built]


def _main() -> None:
    build(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(exit_status(_main))
