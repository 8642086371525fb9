"""Simulated time as ROS stamps."""

from builtin_interfaces.msg import Time

BILLION = 1_000_000_000


def to_stamp(seconds: float) -> Time:
    """Round to the nearest nanosecond."""
    sec, nanosec = divmod(round(seconds * BILLION), BILLION)
    return Time(sec=sec, nanosec=nanosec)


def nanoseconds(stamp: Time) -> int:
    """Return a stamp as one number."""
    return int(stamp.sec * BILLION + stamp.nanosec)
