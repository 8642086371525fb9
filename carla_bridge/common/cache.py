"""The cache folder, which keeps what this package builds or checks only once."""

import hashlib
import os
from pathlib import Path


def cache_root() -> Path:
    """Return this package's folder in XDG_CACHE_HOME, or else in ~/.cache."""
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "carla_bridge"
    )


def digest(*parts: str | bytes) -> str:
    """Return a short hash of the parts, for use as a cache key."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:16]
