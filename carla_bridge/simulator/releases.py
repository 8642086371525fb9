"""What sets CARLA's releases apart, as far as --like copies it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    """The traits that not every Unreal server has."""

    version: str
    stamps_images_late: bool = False
    crashes_on_a_free_imu: bool = False
    runs_unheard_sensors: bool = False
    reports_wheel_angles: bool = True
    has_mercator_gnss: bool = False
    """Whether its GNSS has north at CARLA's -y, as the map does. That of 0.9.16 has it at +y."""
    delays_small_replies: bool = False
    """Whether its RPC sockets lack TCP_NODELAY."""
    has_ue5_blueprints: bool = False


PROTOCOL_RELEASE = Release("0.9.16")
"""The release whose wire format is spoken, whichever is imitated."""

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
