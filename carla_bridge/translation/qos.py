"""Chooses the QoS of the translator's endpoints to match the programs on either side."""

from collections.abc import Sequence
from dataclasses import dataclass

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

FOR_EVER = 2**63 - 1


@dataclass(frozen=True)
class Qos:
    """The QoS policies that decide whether two endpoints match. Times are in nanoseconds."""

    reliable: bool = False
    latched: bool = False
    manual_liveliness: bool = False
    deadline: int = FOR_EVER
    lease: int = FOR_EVER

    def __str__(self) -> str:
        return ("reliable" if self.reliable else "best effort") + (", latched" * self.latched)

    @classmethod
    def of(cls, profile: QoSProfile) -> "Qos":
        """Return the policies of a discovered endpoint's profile."""
        return cls(
            profile.reliability == ReliabilityPolicy.RELIABLE,
            profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            profile.liveliness == LivelinessPolicy.MANUAL_BY_TOPIC,
            profile.deadline.nanoseconds or FOR_EVER,
            profile.liveliness_lease_duration.nanoseconds or FOR_EVER,
        )

    def profile(self, depth: int) -> QoSProfile:
        """Return these policies as an rclpy profile with the given history depth."""
        profile = QoSProfile(depth=depth)
        if not self.reliable:
            profile.reliability = ReliabilityPolicy.BEST_EFFORT
        if self.latched:
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if self.manual_liveliness:
            profile.liveliness = LivelinessPolicy.MANUAL_BY_TOPIC
        if self.deadline < FOR_EVER:
            profile.deadline = Duration(nanoseconds=self.deadline)
        if self.lease < FOR_EVER:
            profile.liveliness_lease_duration = Duration(nanoseconds=self.lease)
        return profile


def request(publishers: Sequence[Qos]) -> Qos:
    """Return the strictest QoS that a subscription can request and still match every publisher."""
    return Qos(all(each.reliable for each in publishers), all(each.latched for each in publishers))


def offer(demands: Sequence[Qos]) -> Qos:
    """Return the weakest QoS that a publisher can offer and still meet every demand."""
    return Qos(
        any(each.reliable for each in demands),
        any(each.latched for each in demands),
        any(each.manual_liveliness for each in demands),
        min(each.deadline for each in demands),
        min(each.lease for each in demands),
    )
