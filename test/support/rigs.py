"""Spawn-file entries, in ROS axes."""

CAR = "vehicle.tesla.model3"
EGO = "/carla/ego_vehicle"


def at(x=0, y=0, z=0, roll=0, pitch=0, yaw=0):
    return {"x": x, "y": y, "z": z, "roll": roll, "pitch": pitch, "yaw": yaw}


def sensor(kind, name, place=None, **attributes):
    return {"type": f"sensor.{kind}", "id": name, "spawn_point": place or at(), **attributes}


def car(name="ego_vehicle", place=None, *sensors, type_id=CAR):
    place = place or at(y=-5, z=0.05)
    return {"type": type_id, "id": name, "spawn_point": place, "sensors": list(sensors)}


def ego(*sensors, place=None):
    return car("ego_vehicle", place, *sensors)
