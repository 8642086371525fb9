"""Small fakes of the server and of the tree, on which the tick's real classes run."""

from contextlib import ExitStack
from types import SimpleNamespace

STEP = 0.05


def snapshot(number):
    timestamp = SimpleNamespace(elapsed_seconds=number * STEP, delta_seconds=STEP)
    return SimpleNamespace(id=1, frame=number, timestamp=timestamp)


def frame(number, actor_ids=range(100)):
    return SimpleNamespace(
        number=number,
        seconds=number * STEP,
        step=STEP,
        offset=0.0,
        actors=actor_ids,
        snapshot=snapshot(number),
    )


class Log:
    def __init__(self):
        self.lines = []

    def throttled(self, line, key=None):
        self.lines.append(line)


class Sensor:
    """A sensor that notes the frame and the stamp of each measurement that it is given."""

    backlog, history = 3, 0
    is_subscribed = periodic = True
    has_external_code = has_run = False

    def __init__(self, sensor_id, period=0.0):
        self.id, self.period = sensor_id, period
        self.prefix = self.frame_id = f"sensor{sensor_id}"
        self.log, self.resources = Log(), ExitStack()
        self.pose_history = SimpleNamespace(clear=lambda: None)
        self.actor = SimpleNamespace(listen=self._listen, stop=lambda: self._listen(None))
        self.callback = None
        self.converted = []

    def measure(self, number):
        """Send a frame's measurement, as a thread of the CARLA client would."""
        self.callback(SimpleNamespace(frame=number, timestamp=number * STEP))

    def deliver(self, measurement, header):
        seconds = header.stamp.sec + header.stamp.nanosec / 1e9
        self.converted.append((measurement.frame, round(seconds, 6)))

    def record_pose(self, frame):
        pass

    def _listen(self, callback):
        self.callback = callback
