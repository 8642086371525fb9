"""The differences between CARLA's releases that --like imitates."""

from dataclasses import dataclass

from carla_bridge import deprecated


@dataclass(frozen=True)
class Release:
    """A CARLA release, with the behaviour that differs between the Unreal servers."""

    version: str
    stamps_images_late: bool = False
    """Whether images carry a time stamp that is one step too late."""
    crashes_on_a_free_imu: bool = False
    """Whether the server crashes when an IMU that was spawned without a parent runs."""
    runs_unheard_sensors: bool = False
    """Whether sensors measure even when they have no subscribers."""
    reports_wheel_angles: bool = True
    has_mercator_gnss: bool = False
    """Whether its GNSS has north at CARLA's -y, as the map does. In 0.9.16, north is at +y."""
    delays_small_replies: bool = False
    """Whether its RPC sockets lack TCP_NODELAY."""
    has_ue5_blueprints: bool = False


PROTOCOL_RELEASE = Release("0.9.16")
"""The release whose wire format the simulator uses, whichever release it imitates."""

RELEASES = {
    release.version: release
    for release in (
        Release(
            "0.9.15", stamps_images_late=True, crashes_on_a_free_imu=True, has_mercator_gnss=True
        ),
        PROTOCOL_RELEASE,
        Release(
            "0.10.0",
            runs_unheard_sensors=True,
            reports_wheel_angles=False,
            has_mercator_gnss=True,
            delays_small_replies=True,
            has_ue5_blueprints=True,
        ),
    )
}


deprecated.forward_old_names(__name__)
