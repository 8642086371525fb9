"""Compiles the simulator's loops, or loads them from Numba's cache. ./run does this early."""

import gc
import sys

from carla_bridge.common.errors import optional_module


def compile_simulator(*, renderer: bool = True) -> None:
    """Import the simulator and compile its kernels, with or without those of the renderer."""
    # Numba's objects are never freed, and scanning them for garbage takes a fifth of start-up.
    gc.disable()
    for package in ("carla", "numba", "msgpack"):
        optional_module(package, package=package, purpose="The embedded simulator")
    import carla_bridge.simulator.unreal.engine  # noqa: F401 - It imports every kernel's module.
    from carla_bridge.simulator.kernel import compile_kernels

    compile_kernels(renderer=renderer)
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    compile_simulator(renderer="--lazy-renderer" not in sys.argv)
