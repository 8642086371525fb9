"""Divides a long time step into substeps."""

import math

_MAX_SUBSTEP_SECONDS = 0.1


def count_substeps(step: float) -> int:
    """Return the fewest substeps into which a step of this many seconds must be divided."""
    return math.ceil(step / _MAX_SUBSTEP_SECONDS - 1e-6)
