"""Lets the six rosidl generators of a lean build share their results of parsing the IDL files.

Parsing takes half of their time. Python imports this module at start-up, because the build has this
folder on its PYTHONPATH.
"""

import gc
import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any


def _cache_parsing(folder: Path) -> None:
    from rosidl_parser import parser

    parse = parser.parse_idl_string

    def parse_once(text: str, png_file: str | None = None) -> Any:
        file = folder / hashlib.sha256(text.encode()).hexdigest()
        if not file.exists():  # Another generator may be writing it, so it must appear whole.
            partial = folder / str(os.getpid())
            partial.write_bytes(pickle.dumps(parse(text, png_file)))
            partial.replace(file)
        return pickle.loads(file.read_bytes())

    parser.parse_idl_string = parse_once


if "--generator-arguments-file" in sys.orig_argv:
    gc.disable()  # The generator ends within seconds.
    _cache_parsing(Path(os.environ["CARLA_BRIDGE_PARSED_IDL"]))
