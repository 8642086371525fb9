"""Keeps numbers within bounds."""


def clamp(value: float, low: float, high: float) -> float:
    """Return the value limited to the range from low to high."""
    return low if value <= low else high if value > high else value


def within(value: float, limit: float) -> float:
    """Return the value limited to the range from -limit to limit."""
    return clamp(value, -limit, limit)
