"""Helpers that start carla-bridge evaluate as a user does, and read its results."""

import json
import re
import sys
from xml.etree import ElementTree

import psutil

from support.programs import has_ended

MODULE = "carla_bridge.tools.evaluation"


def stack(behaviour, *more):
    """Return the arguments that make evaluate start one of the bad drivers in support.stacks."""
    return ["--", sys.executable, "-m", "support.stacks", behaviour, *more]


class Run:
    """A process of evaluate, with access to its exit status and its reports."""

    def __init__(self, harness, *arguments, out="results"):
        self.out = harness.folder / out
        self.program = harness.start(MODULE, "--out", out, *arguments)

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

    def assert_no_orphan(self):
        pid = int(re.search(r"orphan (\d+)", self.program.log)[1])
        assert not psutil.pid_exists(pid) or has_ended(psutil.Process(pid))
