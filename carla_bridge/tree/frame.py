"""One simulation frame: a world snapshot and its time stamp."""

import carla
from std_msgs.msg import Header

from carla_bridge.convert.motion import Motion
from carla_bridge.convert.stamps import to_stamp


class Frame:
    """The state of the world in one simulation frame, from which its messages are built."""

    def __init__(self, snapshot: carla.WorldSnapshot, offset: float = 0.0) -> None:
        self.offset = offset
        """The seconds that monotonic_time or a reset adds to the server's time."""
        self.snapshot = snapshot
        self.number: int = snapshot.frame
        self.server_seconds: float = snapshot.timestamp.elapsed_seconds
        """The server's own time, which never goes back within an episode."""
        self.seconds = self.server_seconds + offset
        """The time that is published."""
        self.step: float = snapshot.timestamp.delta_seconds
        self.stamp = to_stamp(self.seconds)
        self.actors: dict[int, carla.ActorSnapshot] = {state.id: state for state in snapshot}
        self._motions: dict[int, Motion] = {}

    def header(self, frame_id: str) -> Header:
        """Return a header with this frame's stamp."""
        return Header(stamp=self.stamp, frame_id=frame_id)

    def motion(self, actor_id: int) -> Motion:
        """Return an actor's pose and motion in ROS axes."""
        if actor_id not in self._motions:
            self._motions[actor_id] = Motion(self.actors[actor_id])
        return self._motions[actor_id]
