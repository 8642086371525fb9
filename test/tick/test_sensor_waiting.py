"""For which sensors a frame waits, on the real SensorManager."""

from types import SimpleNamespace

import pytest
from tick.fakes import Sensor, frame

from carla_bridge.outbox.buffer import MessageBuffer
from carla_bridge.tree.sensors.manager import SensorManager

LONG, SHORT = 60.0, 0.01
"""Time-outs: one that no test reaches, and one that is over before the first report of a wait."""


class Rig:
    """Sensors that have all delivered frame 1, so that none is still starting."""

    def __init__(self, *sensors):
        self.manager = SensorManager(SimpleNamespace(buffer=MessageBuffer()), wake=lambda: None)
        for sensor in sensors:
            self.manager.register(sensor)
        self.manager.update_listening()
        self.run_frame(1, on_time=[each for each in sensors if each.callback])
        for sensor in sensors:
            sensor.converted.clear()

    def run_frame(self, number, *, on_time=(), timeout=LONG, actor_ids=range(100)):
        """Return the sensors for which the frame had to wait. They answer once it does."""
        awaited, current = [], frame(number, actor_ids)

        def while_waiting(sensors):
            awaited.extend(sensors)
            for sensor in sensors:
                sensor.measure(number)
            return False

        self.manager.expect_tick()
        for sensor in on_time:
            sensor.measure(number)
        self.manager.begin_frame(current)
        self.manager.collect(current, timeout, while_waiting)
        self.manager.convert(current)
        return awaited


def test_a_frame_waits_only_for_the_sensors_that_have_not_delivered():
    quick, slow = Sensor(1), Sensor(2)
    assert Rig(quick, slow).run_frame(2, on_time=[quick]) == [slow]
    assert quick.converted == slow.converted == [(2, 0.1)]


def test_a_sensor_runs_and_is_awaited_only_while_it_is_subscribed():
    sensor = Sensor(1)
    rig = Rig(sensor)
    sensor.is_subscribed = False
    rig.manager.update_listening()
    assert (sensor.callback, rig.run_frame(2)) == (None, [])
    sensor.is_subscribed = True
    rig.manager.update_listening()
    rig.run_frame(3, on_time=[sensor])
    assert rig.run_frame(4) == [sensor]


def test_no_frame_waits_for_an_event_sensor():
    sensor = Sensor(1)
    sensor.periodic = False
    assert Rig(sensor).run_frame(2) == []


def test_no_frame_waits_for_a_sensor_that_its_snapshot_lacks():
    assert Rig(Sensor(1)).run_frame(2, actor_ids=[]) == []


@pytest.mark.parametrize("frames", [2, 3])
def test_a_sensor_with_a_sensor_tick_is_awaited_once_in_each_period(frames):
    sensor = Sensor(1, period=frames * 0.05)
    rig = Rig(sensor)
    for number in range(2, 1 + frames):
        assert rig.run_frame(number) == []
    # Unreal may deliver it a frame later, so the wait for it is short, and no warning follows.
    assert rig.manager.queues[sensor].is_due(frame(1 + frames))
    rig.run_frame(1 + frames, timeout=SHORT)
    assert (rig.run_frame(2 + frames), sensor.log.lines) == ([sensor], [])


def test_a_sensor_that_misses_the_deadline_is_not_awaited_until_it_is_on_time_again():
    sensor = Sensor(1)
    rig = Rig(sensor)
    rig.run_frame(2, timeout=SHORT)
    assert ["missed the deadline" in line for line in sensor.log.lines] == [True]
    assert rig.run_frame(3) == []
    rig.run_frame(4, on_time=[sensor])
    assert rig.run_frame(5) == [sensor]


def test_a_late_measurement_keeps_the_stamp_of_its_own_frame():
    sensor = Sensor(1)
    rig = Rig(sensor)
    rig.run_frame(2, timeout=SHORT)
    rig.run_frame(3)
    sensor.measure(2)
    rig.run_frame(4)
    assert (sensor.converted, rig.manager.queues[sensor].late) == ([(2, 0.1)], 1)


def test_a_measurement_of_the_next_frame_is_kept_for_that_frame():
    sensor = Sensor(1)
    rig = Rig(sensor)
    sensor.measure(2)
    sensor.measure(3)
    rig.run_frame(2)
    assert sensor.converted == [(2, 0.1)]
    assert (rig.run_frame(3), sensor.converted[1:]) == ([], [(3, 0.15)])


def test_a_full_queue_drops_its_oldest_measurements_and_counts_them():
    sensor = Sensor(1)
    rig = Rig(sensor)
    for number in range(2, 7):
        sensor.measure(number)
    rig.run_frame(6)
    assert [number for number, _ in sensor.converted] == [4, 5, 6]
    assert rig.manager.queues[sensor].dropped == 2
