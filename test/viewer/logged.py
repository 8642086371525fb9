"""Reads what the viewer has logged, from a file that Rerun has written."""

from collections import defaultdict

import numpy as np

MODULE = "carla_bridge.tools.viewer.cli"
TIMELINE = "simulated_time"


class Logged:
    """The rows of a Rerun file. A row is a dict of components, with its time in "seconds"."""

    def __init__(self, path):
        from rerun.chunk import RrdReader

        self.rows = defaultdict(list)
        for chunk in RrdReader(path).stream().to_chunks():
            batch = chunk.to_record_batch()
            names = [name for name in batch.schema.names if ":" in name]
            times = (
                [0] * len(batch) if chunk.is_static else batch[TIMELINE].cast("int64").to_pylist()
            )
            for time, row in zip(times, batch.select(names).to_pylist(), strict=True):
                self.rows[chunk.entity_path].append({**row, "seconds": time / 1e9})

    def values(self, path, component):
        """Return an entity's values of one component, as arrays by their times."""
        rows = sorted(self.rows[path], key=lambda row: row["seconds"])
        return {
            it["seconds"]: np.array(it[component]) for it in rows if it.get(component) is not None
        }

    def last(self, path, component):
        return list(self.values(path, component).values())[-1]

    def below(self, prefix):
        return sorted(path for path, rows in self.rows.items() if rows and path.startswith(prefix))


def saved(harness, *arguments):
    """Run the viewer with --save, and return what it has logged and what it has printed."""
    target = harness.folder / "saved.rrd"
    target.unlink(missing_ok=True)
    program = harness.start(MODULE, *arguments, "--save", target)
    assert program.wait() == 0
    return Logged(target), program.log
