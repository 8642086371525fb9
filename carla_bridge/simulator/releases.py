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


SPOKEN = Release("0.9.16")
"""The release whose wire format is spoken, whichever is imitated."""

RELEASES = {
    release.version: release
    for release in (
        Release("0.9.15", stamps_images_late=True, crashes_on_a_free_imu=True),
        SPOKEN,
        Release("0.10.0", runs_unheard_sensors=True, reports_wheel_angles=False),
    )
}
