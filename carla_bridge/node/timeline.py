"""The published time across episodes, each of which starts the server's clock anew."""

import carla

from carla_bridge.common.log import Log


class Timeline:
    """Lasts as long as the node."""

    def __init__(self, log: Log, *, monotonic: bool) -> None:
        self._log = log
        self._monotonic = monotonic
        self._offset = 0.0
        self._latest = 0.0

    def offset_for(self, snapshot: carla.WorldSnapshot) -> float:
        """Take each frame in turn, and return the seconds to add to its time."""
        time = snapshot.timestamp
        seconds = time.elapsed_seconds + self._offset
        if self._monotonic and seconds <= self._latest:
            seconds = self._latest + time.delta_seconds
            self._offset = seconds - time.elapsed_seconds
        elif seconds < self._latest:
            self._log.warn(
                f"The clock goes back from {self._latest:.2f} s to {seconds:.2f} s. Python tf "
                "listeners keep the old poses; with monotonic_time:=true, stamps go on rising"
            )
        self._latest = seconds
        return self._offset
