"""The translator's command line, which runs the node or a tool for versioning a package."""

import argparse
import sys
from pathlib import Path

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.runtime import process
from carla_bridge.translation import released
from carla_bridge.translation.definitions import SourcePackage
from carla_bridge.translation.new_version import start_version
from carla_bridge.translation.node import Translator
from carla_bridge.translation.settings import Settings

_PROGRAM = "carla-bridge translator"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM,
        usage="%(prog)s [--ros-args -p NAME:=VALUE ...]\n       %(prog)s COMMAND ...",
        description="Without a command, runs the node that translates between message versions.",
        epilog=f"{Settings.listing()}\n  FILE.NAME\n      An argument of a rule file, "
        "such as morai.max_steer_degrees",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(title="commands", dest="command", prog=_PROGRAM)
    summaries = {
        "new-version": "archive a type, increment its MESSAGE_VERSION and write a rule template",
        "check": "fail if released fields changed without a version, an archive and a rule",
        "release": "record the current fields as released",
    }
    for name, summary in summaries.items():
        command = commands.add_parser(name, help=summary, description=f"{name}: {summary}.")
        command.add_argument("package", type=Path, help="the interface package's source folder")
        if name == "new-version":
            command.add_argument("type", help="such as HomePosition; run this before editing it")
        command.add_argument(
            "--archive",
            type=Path,
            metavar="FOLDER",
            help="old definitions and rules (default: NAME_old beside the package)",
        )
        command.add_argument(
            "--released",
            type=Path,
            metavar="FILE",
            help="the record of released fields (default: released.yaml in the package)",
        )
    return parser


def _run_tool(options: argparse.Namespace) -> None:
    package = SourcePackage(options.package)
    archive = package.archive(options.archive)
    path = options.released or package.folder / "released.yaml"
    if options.command == "release":
        released.release(package, archive, path)
        print(f"Recorded {len(package.types)} types in {path}")
    elif options.command == "check":
        if not path.exists():
            raise UserError(f"{path} does not exist; write it with `translator release`")
        record = released.read_record(path)
        released.require_compatible(package, archive, record)
        print(f"{package.name}: all {len(record)} released types are unchanged or translated")
        for type_name in package.types:
            if type_name not in record:
                print(f"{type_name} is not guarded until `translator release` records it")
    else:
        # Otherwise fields that were already edited would be archived as the old version.
        if options.released or path.exists():
            released.require_compatible(package, archive, released.read_record(path))
        for file in start_version(package, options.type, archive):
            print(f"Wrote {file}")
        print("Now change the fields, and give values in the rule for those that cannot be copied.")


def main() -> int:
    """Run the node or the given command, and return the exit status."""
    if len(sys.argv) == 1 or sys.argv[1].startswith("-"):
        process.spin(Translator, help_text=_parser().format_help())
    options = _parser().parse_args()
    return exit_status(lambda: _run_tool(options))
