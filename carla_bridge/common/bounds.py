"""Keeps numbers within bounds."""


def clamp(value: float, low: float, high: float) -> float:
    """Return the nearest value within bounds."""
    return low if value <= low else high if value > high else value


def within(value: float, limit: float) -> float:
    """Return the nearest value within plus and minus a limit."""
    return clamp(value, -limit, limit)
