"""Maps the server's time, which restarts with each episode, to the time that is published."""

import carla

from carla_bridge.common.log import Log


class Timeline:
    """The offset between the server's time and the published time, kept across episodes.

    The offset is zero unless the time has been reset, or monotonic keeps it from going back.
    """

    def __init__(self, log: Log, *, monotonic: bool) -> None:
        self._log = log
        self._monotonic = monotonic
        self._offset = 0.0
        self._latest = 0.0
        self._episode = -1
        self._is_rewound = False

    def rewind(self) -> None:
        """Make the next frame the first one after time zero."""
        self._is_rewound = True
        self._latest = 0.0

    @property
    def is_rewound(self) -> bool:
        """Whether the next frame will be the first after time zero."""
        return self._is_rewound

    def offset_for(self, snapshot: carla.WorldSnapshot) -> float:
        """Return the seconds to add to a snapshot's time. Call this once per frame, in order."""
        timestamp = snapshot.timestamp
        if self._is_rewound:
            self._offset = timestamp.delta_seconds - timestamp.elapsed_seconds
        elif snapshot.id != self._episode and not self._monotonic:
            self._offset = 0.0
        self._episode = snapshot.id
        self._is_rewound = False
        seconds = timestamp.elapsed_seconds + self._offset
        if self._monotonic and seconds <= self._latest:
            seconds = self._latest + timestamp.delta_seconds
            self._offset = seconds - timestamp.elapsed_seconds
        elif seconds < self._latest:
            self._log.warn(
                f"The clock goes back from {self._latest:.2f} s to {seconds:.2f} s. Python tf "
                "listeners keep the old poses; with monotonic_time:=true, stamps go on rising"
            )
        self._latest = seconds
        return self._offset
