"""Compares the project's CDR encoders with rclpy's."""

from rclpy.serialization import deserialize_message, serialize_message


def assert_encodes(encoded, message):
    """Assert that some bytes decode to a message, and are about as long as rclpy's.

    The bytes themselves cannot be compared, as the padding in rclpy's output is undefined.
    """
    assert deserialize_message(encoded, type(message)) == message
    assert 0 <= len(serialize_message(message)) - len(encoded) < 4
