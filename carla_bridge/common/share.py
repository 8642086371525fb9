"""Finds the files that ship with the package: config/, launch/ and the interface sources."""

from pathlib import Path

from carla_bridge.common.errors import UserError


def share_directory() -> Path:
    """Return the checkout, or share/carla_bridge of the prefix that holds this package."""
    package = Path(__file__).resolve().parents[1]
    candidates = [package.parent, *(up / "share" / "carla_bridge" for up in package.parents)]
    for folder in candidates:
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise UserError(f"no share/carla_bridge above {package}; install carla_bridge again")


def packaged_config() -> Path:
    """Return the folder of the shipped config and spawn files."""
    return share_directory() / "config"


def packaged_rig() -> Path:
    """Return the spawn file of the packaged ego."""
    return packaged_config() / "objects.json"
