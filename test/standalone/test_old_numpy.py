"""The oldest NumPy that this Python has a wheel for. On 3.10 it is Humble's."""

import sys

from support.releases import use_release

OLDEST = {10: "1.21.5", 11: "1.23.2", 12: "1.26.0"}[sys.version_info.minor]


def test_the_demo_drives_and_draws_on_the_oldest_numpy(stage):
    use_release(stage, "numpy", OLDEST)
    probe = stage.command(sys.executable, "-c", "import numpy; print(numpy.__version__)")
    assert (probe.wait(), probe.log) == (0, f"{OLDEST}\n")
    picture = stage.folder / "picture.png"
    demo = stage.start("carla_bridge.standalone.demo", "--seconds=1", f"--snapshot={picture}")
    assert (demo.wait(), picture.exists(), "failed" in demo.log) == (0, True, False)
