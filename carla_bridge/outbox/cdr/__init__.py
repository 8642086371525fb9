"""Every message layout that this package writes or reads by hand as CDR, DDS's wire format.

Each encoder is a fast path: it is checked against rclpy at start-up, and has a plain fallback.
"""

from carla_bridge import deprecated
from carla_bridge.outbox.cdr.sensors import cloud, compressed_image, image, imu, odometry
from carla_bridge.outbox.cdr.writer import Writer

__all__ = ["Writer", "cloud", "compressed_image", "image", "imu", "odometry"]


deprecated.forward_old_names(__name__)
