"""OSM nodes, ways and relations, and their text as a Lanelet2 map. Points are in ROS axes."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from xml.sax.saxutils import quoteattr

import numpy as np

from carla_bridge.convert.axes import Array
from carla_bridge.opendrive.projection import Projection


@dataclass(eq=False)
class Node:
    """An OSM node. Lanelets connect only by sharing nodes; equal positions are not enough."""

    point: Array
    tags: dict[str, object] = field(default_factory=dict)


@dataclass(eq=False)
class Way:
    """An OSM way: a line of nodes. Any tag whose value is a way is written as that way's id."""

    nodes: list[Node]
    tags: dict[str, object]


@dataclass(eq=False)
class Relation:
    """A lanelet or a regulatory element. Its members are given with their roles."""

    members: list[tuple[str, "Way | Relation"]]
    tags: dict[str, object]
    id: int = 0
    """The relation's id. With 0, any free id is assigned."""


Element = Node | Way | Relation


def lines(lanelets: Iterable[Relation], projection: Projection) -> Iterator[str]:
    """Yield the lines of a map file with the lanelets and everything that they refer to."""
    relations = dict.fromkeys(lanelets)
    members = [member for each in relations for _, member in each.members]
    relations |= dict.fromkeys(each for each in members if isinstance(each, Relation))
    members = [member for each in relations for _, member in each.members]
    tagged = [value for each in relations for value in each.tags.values()]
    ways = dict.fromkeys(each for each in (*members, *tagged) if isinstance(each, Way))
    nodes = dict.fromkeys(node for way in ways for node in way.nodes)
    ids: dict[Element, int] = {each: each.id for each in relations if each.id}
    free = itertools.filterfalse(set(ids.values()).__contains__, itertools.count(1))
    elements: list[Element] = [*relations, *ways, *nodes]
    ids |= {each: next(free) for each in elements if each not in ids}

    def tags(own: dict[str, object]) -> str:
        texts = {key: str(ids[it] if isinstance(it, Way) else it) for key, it in own.items()}
        return "".join(f'<tag k="{key}" v={quoteattr(text)}/>' for key, text in texts.items())

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6" generator="carla_bridge">\n'
    yield '<MetaInfo format_version="1.0.0" map_version="1"/>\n'
    for node in nodes:
        x, y, z = np.round(node.point, 4).tolist()
        latitude, longitude, _ = projection.geodetic(x, y, z)
        coordinates = f'lat="{latitude:.11f}" lon="{longitude:.11f}"'
        own = {"local_x": x, "local_y": y, "ele": z} | node.tags
        yield f'<node id="{ids[node]}" version="1" {coordinates}>{tags(own)}</node>\n'
    for way in ways:
        references = "".join(f'<nd ref="{ids[node]}"/>' for node in way.nodes)
        yield f'<way id="{ids[way]}" version="1">{references}{tags(way.tags)}</way>\n'
    for relation in relations:
        roles = "".join(
            f'<member type="{"way" if isinstance(it, Way) else "relation"}" ref="{ids[it]}" '
            f'role="{role}"/>'
            for role, it in relation.members
        )
        content = f"{roles}{tags(relation.tags)}"
        yield f'<relation id="{ids[relation]}" version="1">{content}</relation>\n'
    yield "</osm>\n"
