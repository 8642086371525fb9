"""Shows a live or a recorded run in Rerun. Call require_rerun before importing these modules."""

import json
import os
from pathlib import Path

from carla_bridge.common.errors import optional_module

MODULE = f"{__name__}.cli"
"""What "python -m" runs."""
NODE_PREFIX = "_carla_view_"
"""The start of the names of the viewer's ROS nodes."""
_RERUN_REQUIREMENT = '"rerun-sdk[numpy1]==0.47.*"'
"""The argument for pip. numpy1 keeps the NumPy that a ROS 2 installation was built with."""


def require_rerun(scratch: Path) -> None:
    """Import Rerun with its usage analytics off, or raise an error that says how to install it.

    Only a file in the user's config folder switches them off. So that the user's own file stays as
    it is, this process gets the empty folder scratch in that folder's place.
    """
    file = scratch / "rerun" / "analytics.json"
    file.parent.mkdir()
    paths = {"config_file_path": str(file), "data_dir_path": str(scratch)}
    settings = {"analytics_enabled": False, "analytics_id": "0" * 32, "metadata": {}, **paths}
    file.write_text(json.dumps(settings))
    os.environ["XDG_CONFIG_HOME"] = str(scratch)
    os.environ.setdefault("RUST_LOG", "error")
    rerun = optional_module("rerun", package=_RERUN_REQUIREMENT, purpose="The viewer")
    rerun.set_strict_mode(True)  # So that a message that cannot be shown raises, and is reported.
    optional_module("rosbags", package="rosbags", purpose="The viewer")
