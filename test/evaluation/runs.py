"""Helpers that start carla-bridge evaluate as a user does, and read its results."""

import importlib
import json
import re
import sys
from contextlib import suppress
from xml.etree import ElementTree

import psutil
from mcap.reader import make_reader
from rclpy.serialization import deserialize_message

from support.maps import straight_road
from support.programs import has_ended
from support.waiting import wait_until

MODULE = "carla_bridge.tools.evaluation"
START_X = -200


def stack(behaviour, *more):
    """Return the arguments that make evaluate start one of the bad drivers in support.stacks."""
    return ["--", sys.executable, "-m", "support.stacks", behaviour, *more]


def ordinary_stack(*options):
    """Return the arguments that make evaluate start support.ordinary_stack."""
    return ["--", sys.executable, "-m", "support.ordinary_stack", *options]


def route_file(harness, metres, *scenarios, more=""):
    """Write a route along +x on the straight test road, and return the arguments that select it."""
    points = "".join(f'<position x="{x}" y="1.75" z="0"/>' for x in (START_X, START_X + metres))
    content = f"<waypoints>{points}</waypoints><scenarios>{''.join(scenarios)}</scenarios>{more}"
    routes = harness.file("routes.xml", f'<routes><route id="0">{content}</route></routes>')
    return ["--map", harness.file("road.xodr", straight_road()), "--routes", routes]


def scenario(kind, name="", **values):
    children = "".join(f'<{key} value="{value}"/>' for key, value in values.items())
    return f'<scenario type="{kind}" name="{name}">{children}</scenario>'


class Run:
    """A process of evaluate, with access to its exit status and its reports."""

    def __init__(self, harness, *arguments, out="results", module=MODULE):
        self.out = harness.folder / out
        self.program = harness.start(module, "--out", out, *arguments)

    @property
    def status(self):
        return self.program.wait()

    @property
    def results(self):
        return json.loads((self.out / "results.json").read_text())

    @property
    def records(self):
        return self.results["_checkpoint"]["records"]

    @property
    def infraction_keys(self):
        return {key for each in self.records for key, found in each["infractions"].items() if found}

    @property
    def cases(self):
        return list(ElementTree.parse(self.out / "junit.xml").iter("testcase"))

    @property
    def repeatable_records(self):
        """The records without the fields that may differ when a route is repeated."""
        records = self.records
        for each in records:
            del each["index"], each["meta"]["duration_system"]
        return records

    def recorded(self):
        """Return the only recording's messages by topic, each with its seconds from the start."""
        (path,), found, start = self.out.glob("*.mcap"), {}, None
        with path.open("rb") as file:
            for schema, channel, record in make_reader(file, validate_crcs=True).iter_messages():
                package, _, name = schema.name.split("/")
                kind = getattr(importlib.import_module(f"{package}.msg"), name)
                start = start or record.log_time
                seconds = round((record.log_time - start) / 1e9, 3)
                message = deserialize_message(record.data, kind)
                found.setdefault(channel.topic, []).append((seconds, message))
        return found

    def processes_once_driving(self, last="time.sleep(600)"):
        """Wait for a process with last in its command, and return all descendants by command."""
        parent = psutil.Process(self.program.process.pid)

        def found():
            with suppress(psutil.Error):
                living = (each for each in parent.children(True) if not has_ended(each))
                named = {" ".join(each.cmdline()): each for each in living}
                return any(last in name for name in named) and named

        return wait_until(found, "the drive")

    def assert_no_orphan(self):
        pid = int(re.search(r"orphan (\d+)", self.program.log)[1])
        assert not psutil.pid_exists(pid) or has_ended(psutil.Process(pid))
