"""Builds the entries of spawn files, in ROS axes."""

import os

CAR = os.environ.get("CARLA_BRIDGE_TEST_CAR", "vehicle.tesla.model3")
LINCOLN = "vehicle.lincoln.mkz"
"""A car that CARLA 0.10.0 has, as does the embedded simulator in all its modes."""
TRUCK = "vehicle.carlacola.actors" if CAR == LINCOLN else "vehicle.carlamotors.carlacola"
EGO = "/carla/ego_vehicle"


def at(x=0, y=0, z=0, roll=0, pitch=0, yaw=0):
    """Return a spawn point. Angles are in degrees."""
    return {"x": x, "y": y, "z": z, "roll": roll, "pitch": pitch, "yaw": yaw}


def sensor(kind, name, place=None, **attributes):
    return {"type": f"sensor.{kind}", "id": name, "spawn_point": place or at(), **attributes}


def car(name="ego_vehicle", place=None, *sensors, type_id=CAR):
    place = place or at(y=-5, z=0.05)
    return {"type": type_id, "id": name, "spawn_point": place, "sensors": list(sensors)}


def ego(*sensors, place=None):
    return car("ego_vehicle", place, *sensors)
