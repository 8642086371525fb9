"""Rewrites a map's text so that CARLA's parser reads it correctly.

Every client parses whatever text the server hands it, so the text is the only place where a map can
be repaired for all of them.
"""

from collections.abc import Callable
from pathlib import Path

from carla_bridge.common.documents.reading import read_map
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.georeference import repair_offset
from carla_bridge.opendrive.numbers import check_numbers
from carla_bridge.opendrive.repair.ids import repair_ids
from carla_bridge.opendrive.repair.lanes import repair_lanes
from carla_bridge.opendrive.repair.links import repair_links
from carla_bridge.opendrive.repair.shapes import repair_shapes
from carla_bridge.opendrive.repair.signals import repair_signals

_STEPS = (
    check_numbers,
    repair_shapes,
    repair_lanes,
    repair_ids,
    repair_links,
    repair_signals,
    repair_offset,
)


def repair(text: str, report: Callable[[str], object]) -> str:
    """Return the repaired map, or the same text if it needs no repair.

    report is called with one line for each kind of change.
    """
    document = Document(text)
    for step in _STEPS:
        step(document)
    for change in document.changes():
        report(change)
    return document.text()


def read_repaired(path: Path, report: Callable[[str], object]) -> str:
    """Read a map file, and return the repaired map. Reports and errors name the file."""
    text = read_map(path)
    try:
        return repair(text, lambda change: report(f"{path}: {change}"))
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
