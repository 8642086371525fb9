"""Compares our encoders with rclpy's."""

from rclpy.serialization import deserialize_message, serialize_message


def assert_encodes(encoded, message):
    """Padding is undefined in rclpy's output, so compare the meaning and the length."""
    assert deserialize_message(encoded, type(message)) == message
    assert 0 <= len(serialize_message(message)) - len(encoded) < 4
