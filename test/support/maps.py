"""Maps whose geometry is known in advance, and the sample files where they are present."""

import math
from pathlib import Path

import pytest

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"
AWKWARD = Path(__file__).resolve().parents[1] / "awkward"
"""The folder of the project's small test files, each with one awkward trait of real files."""
LATITUDE, LONGITUDE = 48.0, 11.0


def sample(name):
    """Return the path of a real file, such as maps/Town01.xodr. Skip the test without it."""
    if not (SAMPLES / name).exists():
        pytest.skip(f"the sample {name} is not beside this checkout")
    return SAMPLES / name


def straight_road(*, heading=0.0, slope=0.0, length=600.0, lane_width=10.0):
    """Return a two-lane road centred on the origin. Angles are in degrees; heading is as in ROS."""
    yaw, rise = math.radians(heading), math.tan(math.radians(slope))
    x, y = -length / 2 * math.cos(yaw), -length / 2 * math.sin(yaw)
    width = f'<width sOffset="0" a="{lane_width}" b="0" c="0" d="0"/>'
    mark = '<roadMark sOffset="0" type="{}" weight="standard" color="white" width="0.15"/>'
    return f"""<?xml version="1.0"?>
<OpenDRIVE><header revMajor="1" revMinor="4" name="Road">
<geoReference>+proj=tmerc +lat_0={LATITUDE} +lon_0={LONGITUDE}</geoReference></header>
<road name="Road" length="{length}" id="1" junction="-1">
<planView><geometry s="0" x="{x}" y="{y}" hdg="{yaw}" length="{length}">
<line/></geometry></planView>
<elevationProfile>
<elevation s="0" a="{-rise * length / 2}" b="{rise}" c="0" d="0"/></elevationProfile>
<lanes><laneSection s="0">
<left><lane id="1" type="driving">{width}{mark.format("solid")}</lane></left>
<center><lane id="0" type="none">{mark.format("broken")}</lane></center>
<right><lane id="-1" type="driving">{width}{mark.format("solid")}</lane></right>
</laneSection></lanes></road></OpenDRIVE>"""
