"""Runs the embedded simulator, but stalls it at the call that the last argument names.

It then answers nothing until a file named "go" exists.
"""

import sys
from pathlib import Path

from carla_bridge.simulator import cli, server
from support.waiting import wait_until


def answer(simulation, name, *arguments, **keywords):
    if name == slow_call:
        print("stalling", flush=True)
        wait_until(Path("go").exists, "the file go")
    return usual_answer(simulation, name, *arguments, **keywords)


if __name__ == "__main__":
    slow_call = sys.argv.pop()
    usual_answer, server.answer = server.answer, answer
    sys.exit(cli.main())
