"""An OpenDRIVE map as a Lanelet2 map."""

from collections.abc import Iterator, Mapping, Sequence

import carla

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import survey
from carla_bridge.opendrive.projection import Projection
from carla_bridge.opendrive.signals import find_signals
from carla_bridge.opendrive.signs import find_signs
from carla_bridge.opendrive.speed_limits import Limits
from carla_bridge.tools.autoware_export import osm
from carla_bridge.tools.autoware_export.lane_edges import strips_of
from carla_bridge.tools.autoware_export.lanelets import Network
from carla_bridge.tools.autoware_export.regulatory_elements import Head, Regulations

PROJECTOR_INFO = "projector_type: Local\n"
"""With this, Autoware takes local_x and local_y, which are exactly the bridge's map frame."""


class VectorMap:
    """The heads of the lights are given by their signals' ids."""

    def __init__(self, parsed: carla.Map, heads: Mapping[str, Sequence[Head]]) -> None:
        text = parsed.to_opendrive()
        try:
            self._projection = Projection.of_map(text)
        except ValueError as error:
            raise UserError(f"the map's geoReference: {error}") from None
        root = Document(text).root
        found = sorted(survey(parsed, root, driving_only=True), key=lambda lane: lane.key)
        lanes = {lane.key: lane for lane in found}
        self.signals, self.signs = find_signals(parsed, root, lanes), find_signs(parsed, lanes)
        limits = Limits(root, lanes, self.signs).along
        network = Network(strips_of(lanes), limits)
        self.lanelets, regulations = network.lanelets, Regulations(network)
        if not self.lanelets:
            raise UserError("the map has no driving lane")
        for signal in self.signals:
            regulations.add_light(signal, heads.get(signal.id, ()))
        for sign in self.signs:
            regulations.add_sign(sign)
        regulations.add_right_of_way()

    def lines(self) -> Iterator[str]:
        """Yield the text of lanelet2_map.osm."""
        return osm.lines((each.relation for each in self.lanelets), self._projection)
