"""Where this package keeps what it has built or found out once."""

import hashlib
import os
from pathlib import Path


def cache_root() -> Path:
    """Return our folder below XDG_CACHE_HOME."""
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "carla_bridge"
    )


def digest(*parts: str | bytes) -> str:
    """Return a short key for some content."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:16]
