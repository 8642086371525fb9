"""Loads a map in a process of its own: HOST PORT FILE, where an empty file means the same again.

The client can crash after its request if frames arrive while it changes episode.
"""

import sys
from pathlib import Path

import carla

if __name__ == "__main__":
    client = carla.Client(sys.argv[1], int(sys.argv[2]))
    client.set_timeout(100)
    if opendrive := Path(sys.argv[3]).read_text():
        client.generate_opendrive_world(opendrive)
    else:
        client.reload_world()
