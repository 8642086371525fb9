"""Computes lanes from OpenDRIVE's definitions, using neither the project's code nor CARLA's."""

import cmath

import numpy as np
from numpy.polynomial import Polynomial


def _numbers(element, *names):
    return [float(element.get(name, 0)) for name in names]


def _in_force(records, start, at):
    begun = [each for each in records if float(each.get(start)) <= at]
    return begun[-1] if begun else None


def _cubic(records, start, at):
    if (record := _in_force(records, start, at)) is None:
        return 0.0
    return Polynomial(_numbers(record, *"abcd"))(at - float(record.get(start)))


def _reference(road, s):
    """Return the reference line's position at s as a complex number, and its heading."""
    geometry = _in_force(road.findall("planView/geometry"), "s", s)
    start, x, y, heading, length = _numbers(geometry, "s", "x", "y", "hdg", "length")
    shape, run = geometry[0], s - start
    if shape.tag == "paramPoly3":
        u, v = (np.array(_numbers(shape, *(power + axis for power in "abcd"))) for axis in "UV")
        curve = Polynomial(u + 1j * v)
        p = run if shape.get("pRange") == "arcLength" else run / length
        local, rotation = curve(p), cmath.phase(curve.deriv()(p))
    else:
        names = ("curvature",) * 2 if shape.tag == "arc" else ("curvStart", "curvEnd")
        first, last = _numbers(shape, *names)
        angle = Polynomial([0, first, (last - first) / length / 2])
        local, rotation = (
            np.exp(1j * angle((np.arange(2000) + 0.5) * run / 2000)).mean() * run,
            angle(run),
        )
    return complex(x, y) + local * cmath.exp(1j * heading), heading + rotation


def lanes_at(road, s):
    """Yield each lane's id, its centre as x and y, and its width, at a distance s along a road."""
    position, heading = _reference(road, s)
    section = _in_force(road.findall("lanes/laneSection"), "s", s)
    run = s - float(section.get("s"))
    for name, side in (("left", 1), ("right", -1)):
        inner = _cubic(road.findall("lanes/laneOffset"), "s", s)
        for lane in sorted(section.findall(f"{name}/lane"), key=lambda it: abs(int(it.get("id")))):
            if widths := lane.findall("width"):
                outer = inner + side * _cubic(widths, "sOffset", run)
            else:
                outer = _cubic(lane.findall("border"), "sOffset", run)
            middle = position + 1j * cmath.exp(1j * heading) * (inner + outer) / 2
            yield int(lane.get("id")), (middle.real, middle.imag), abs(outer - inner)
            inner = outer
