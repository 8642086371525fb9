"""Converts an OpenDRIVE map to a Lanelet2 map."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

import carla

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.crosswalks import crosswalks
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import sample_map
from carla_bridge.opendrive.projection import Projection
from carla_bridge.opendrive.signals import find_signals
from carla_bridge.opendrive.signs import find_signs
from carla_bridge.opendrive.speed_limits import SpeedLimits
from carla_bridge.tools.autoware_export import osm
from carla_bridge.tools.autoware_export.areas import add_intersection_areas, crosswalk_lanelet
from carla_bridge.tools.autoware_export.connectivity import missing_connections
from carla_bridge.tools.autoware_export.lane_edges import edges_of_lanes
from carla_bridge.tools.autoware_export.lanelets import LaneletNetwork
from carla_bridge.tools.autoware_export.regulatory_elements import LightHousing, RegulatoryElements

PROJECTOR_INFO = "projector_type: Local\n"
"""With this projector, Autoware uses local_x and local_y, which are exactly the bridge's map
frame."""

log = logging.getLogger(__name__)


class VectorMap:
    """The Lanelet2 map of a CARLA map. heads holds the lights' housings, by signal id."""

    def __init__(self, parsed: carla.Map, heads: Mapping[str, Sequence[LightHousing]]) -> None:
        text = parsed.to_opendrive()
        try:
            self._projection = Projection.of_map(text)
        except ValueError as error:
            raise UserError(f"the map's geoReference: {error}") from None
        root = Document(text).root
        found = sorted(sample_map(parsed, root, driving_only=True), key=lambda lane: lane.key)
        lanes = {lane.key: lane for lane in found}
        self.signals, self.signs = find_signals(parsed, root, lanes), find_signs(parsed, lanes)
        limits = SpeedLimits(root, lanes, self.signs).along
        network = LaneletNetwork(edges_of_lanes(lanes), limits)
        self.lanelets, regulations = network.lanelets, RegulatoryElements(network)
        if not self.lanelets:
            raise UserError("the map has no driving lane")
        self.warnings = missing_connections(lanes, network)
        """A sentence for each crosswalk, and each move of the lane graph, that this map lacks."""
        for signal in self.signals:
            regulations.add_light(signal, heads.get(signal.id, ()))
        for sign in self.signs:
            regulations.add_sign(sign)
        regulations.add_right_of_way()
        add_intersection_areas(self.lanelets)
        self.crosswalks = list(self._crosswalk_lanelets(root))
        for warning in self.warnings:
            log.warning(warning)

    def lines(self) -> Iterator[str]:
        """Yield the text of lanelet2_map.osm."""
        roads = (each.relation for each in self.lanelets)
        return osm.lines([*roads, *self.crosswalks], self._projection)

    def _crosswalk_lanelets(self, root: Element) -> Iterator[osm.Relation]:
        for element, corners in crosswalks(root):
            if corners is None:
                continue  # It is listed with the map's other ignored content.
            if crosswalk := crosswalk_lanelet(corners, self.lanelets):
                yield crosswalk
            else:
                name = element.get("id", "")
                self.warnings.append(f'The crosswalk "{name}" crosses no lane, and is left out')
