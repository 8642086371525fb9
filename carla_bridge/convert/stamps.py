"""Converts between simulated time and ROS stamps."""

from builtin_interfaces.msg import Time

BILLION = 1_000_000_000


def to_stamp(seconds: float) -> Time:
    """Convert seconds to a stamp, rounded to the nearest nanosecond."""
    sec, nanosec = divmod(round(seconds * BILLION), BILLION)
    return Time(sec=sec, nanosec=nanosec)


def nanoseconds(stamp: Time) -> int:
    """Convert a stamp to nanoseconds."""
    return int(stamp.sec * BILLION + stamp.nanosec)
