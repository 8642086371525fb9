"""A script that loads a map. Its arguments are HOST PORT FILE; an empty file reloads the map.

It is a separate process because the client can crash after its request, if frames arrive while it
changes episode.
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
