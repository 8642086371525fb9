"""Gives a process a HOME, which a systemd service or a cron job may lack."""

import os
import pwd
import tempfile
from contextlib import suppress


def ensure_home() -> None:
    """Set HOME if it is missing. Importing CARLA's client crashes without it, and ROS cannot log.

    The user's own folder is taken if it can be written, and otherwise a new temporary one.
    """
    if not os.environ.get("HOME"):
        folder = ""
        with suppress(KeyError):  # A container's user may be in no password file.
            folder = pwd.getpwuid(os.getuid()).pw_dir
        is_usable = os.path.isdir(folder) and os.access(folder, os.W_OK)
        os.environ["HOME"] = folder if is_usable else tempfile.mkdtemp(prefix="carla_bridge_home_")
