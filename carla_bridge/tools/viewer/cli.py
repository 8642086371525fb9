"""The main program of view."""

import argparse
import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from carla_bridge.common.allocator import reuse_large_buffers
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.runtime import process
from carla_bridge.tools.recording_reader import RecordingReader
from carla_bridge.tools.viewer import require_rerun
from carla_bridge.tools.viewer.options import parse_options


class _Terminal:
    """A logger that prints warnings on standard error."""

    def warning(self, text: str) -> None:
        print(f"warning: {text}", file=sys.stderr, flush=True)


def _view(options: argparse.Namespace, resources: ExitStack) -> None:
    reader = RecordingReader(options.file) if options.file else None
    if options.save and options.save.exists():
        raise UserError(f"{options.save} exists; delete it, or give another name")
    users_environment = dict(os.environ)
    scratch = resources.enter_context(tempfile.TemporaryDirectory(prefix="carla_bridge-"))
    require_rerun(Path(scratch))
    from carla_bridge.tools.viewer import live, recorded
    from carla_bridge.tools.viewer.canvas import Canvas
    from carla_bridge.tools.viewer.scene import Scene
    from carla_bridge.tools.viewer.server import Server

    destination, server, log = options.save or options.send_to, None, Log(_Terminal())
    if not destination:
        server = Server(options.port, options.memory)
        server.announce(None if options.no_browser else users_environment)
        destination = server.data_url

    def new_scene() -> Scene:
        canvas = Canvas(options.name or (reader.path.name if reader else "Live"), destination)
        return Scene(canvas, log, patterns=options.topics, rate=options.rate)

    if reader:
        scene = new_scene()
        try:
            recorded.show(reader, scene, options.start, options.end)
        except UserError:
            if options.save:
                options.save.unlink()
            raise
        if server and scene.canvas.bytes_sent > options.memory * 1e6:
            log.warn(
                f"The data exceeds --memory {options.memory}, so a page that opens now lacks its "
                "start. Choose a part with --start and --end or --topics, or lower --rate"
            )
    elif not options.serve_only:
        live.show(new_scene, options.rate, can_restart=not options.save)
    if server:
        process.stopping.wait()


def main() -> None:
    """Run the viewer until it is stopped or, with --save, until the recording ends."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # More would only busy-wait.
    reuse_large_buffers()
    options = parse_options()

    def view() -> None:
        with ExitStack() as resources:
            _view(options, resources)

    process.run(view)


if __name__ == "__main__":
    main()
