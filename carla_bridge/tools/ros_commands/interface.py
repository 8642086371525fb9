"""The verb interface show."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from carla_bridge.tools.ros_graph import definition_file

_NESTED_TYPE = re.compile(r"\s*(?:(\w+)/)?(?:msg/)?([A-Z]\w*)\S*\s+\w+")
_CODE = re.compile(r"""(?:[^#"']|"[^"]*"|'[^']*'|["'])*""")
"""A line up to its comment. A # between quotes begins none."""


def add_verbs(verbs: Any) -> None:
    """Add the verb to the command's subparsers."""
    summary = "print a type's definition, with those of its fields"
    parser = verbs.add_parser("show", help=summary, description=summary)
    parser.add_argument("type", help="such as carla_msgs/msg/CarlaEgoVehicleControl")
    comments = parser.add_mutually_exclusive_group()
    comments.add_argument(
        "--all-comments", action="store_true", help="print the comments of nested types too"
    )
    comments.add_argument(
        "--no-comments", action="store_true", help="leave out comments and empty lines"
    )
    parser.set_defaults(run=_show)


def _show(options: argparse.Namespace) -> None:
    file = definition_file(options.type)
    for line in _lines(file, not options.no_comments, options.all_comments):
        print(line)


def _lines(file: Path, has_comments: bool, nested_have_comments: bool) -> Iterator[str]:
    for line in file.read_text("utf-8").splitlines():
        code = _CODE.match(line)[0].rstrip()  # type: ignore[index]
        if has_comments or code.strip():
            yield line.rstrip() if has_comments else code
        if nested := _NESTED_TYPE.match(code):
            name = f"{nested[1] or file.parents[1].name}/msg/{nested[2]}"
            inner = _lines(definition_file(name), nested_have_comments, nested_have_comments)
            yield from (f"\t{each}" if each else "" for each in inner)
