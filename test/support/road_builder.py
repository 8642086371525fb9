"""Builds small OpenDRIVE maps from roads and lanes."""

import carla

from carla_bridge.opendrive.graph import LaneGraph
from carla_bridge.opendrive.repair import repair
from support.maps import AWKWARD


def awkward_map(name):
    return (AWKWARD / name / "map.xodr").read_text()


def lane_graph(text):
    return LaneGraph(carla.Map("Map", repair(text, len)))


def lane(number, *, before=None, after=None, change="both", width='a="3.5"', more="", **attributes):
    """Return a lane. before and after are the ids of the lanes at lower and at higher s."""
    ends = {"predecessor": before, "successor": after}
    links = "".join(f'<{end} id="{other}"/>' for end, other in ends.items() if other)
    text = " ".join(f'{key}="{value}"' for key, value in {"type": "driving", **attributes}.items())
    return number, (
        f'<lane id="{number}" {text}><link>{links}</link><width sOffset="0" {width}/>'
        f'<roadMark sOffset="0" type="broken" laneChange="{change}"/>{more}</lane>'
    )


def section(s, *lanes, single=False):
    sides = {
        "left": "".join(text for number, text in lanes if number > 0),
        "center": '<lane id="0" type="none"/>',
        "right": "".join(text for number, text in lanes if number < 0),
    }
    parts = "".join(f"<{tag}>{text}</{tag}>" for tag, text in sides.items() if text)
    return f'<laneSection s="{s}" singleSide="{str(single).lower()}">{parts}</laneSection>'


def road(number, length, *sections, start=(0, 0, 0), shape="<line/>", links="", **attributes):
    """Return a road of one geometry. start holds its x, y and heading."""
    x, y, heading = start
    text = " ".join(f'{key}="{value}"' for key, value in {"junction": -1, **attributes}.items())
    return (
        f'<road id="{number}" length="{length}" {text}><link>{links}</link><planView>'
        f'<geometry s="0" x="{x}" y="{y}" hdg="{heading}" length="{length}">{shape}</geometry>'
        f"</planView><lanes>{''.join(sections)}</lanes></road>"
    )


def link(end, other, contact=None):
    """Return a road's link to another road's contact point or, without one, to a junction."""
    target = f'"road" contactPoint="{contact}"' if contact else '"junction"'
    return f'<{end} elementId="{other}" elementType={target}/>'


def opendrive(*parts):
    header = "<header><geoReference>+proj=tmerc +lat_0=50 +lon_0=8</geoReference></header>"
    return f"<OpenDRIVE>{header}{''.join(parts)}</OpenDRIVE>"
