"""Surveys a map in a child process, where a crash or a hang of the parser harms nothing."""

import multiprocessing
import os
from multiprocessing.connection import Connection

import carla

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import Lane, sections_of, survey
from carla_bridge.opendrive.signals import Signal, find_signals

TIME_LIMIT = 120.0
MAX_LANE_KILOMETRES = 2000

Survey = tuple[list[Lane], list[Signal]]


def _survey(opendrive: str) -> Survey:
    root = Document(opendrive).root
    sections = (section for road in root.findall("road") for section in sections_of(road))
    metres = sum((end - start) * len(ids) for _, start, end, ids in sections)
    if not metres <= MAX_LANE_KILOMETRES * 1000:
        raise UserError(f"it has more than the limit of {MAX_LANE_KILOMETRES} km of lanes")
    parsed = carla.Map("survey", opendrive)
    lanes = survey(parsed, root)
    if not (driving := {lane.key: lane for lane in lanes if lane.type == "Driving"}):
        raise UserError("it has no driving lane")
    return lanes, find_signals(parsed, root, driving)


def _report(opendrive: str, results: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # The parent's parser repeats any warning.
    try:
        results.send(_survey(opendrive))
    except Exception as error:  # The parser's C++ exceptions arrive as several Python types.
        results.send(str(error) or repr(error))


def survey_safely(opendrive: str, seconds: float = TIME_LIMIT) -> Survey:
    """Return a repaired map's lanes and lights, or raise the reason why there are none."""
    context = multiprocessing.get_context("fork")
    results, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(opendrive, sender))
    child.start()
    sender.close()
    try:
        if not results.poll(seconds):
            raise UserError(f"reading it took more than {seconds:g} s")
        result: Survey | str = results.recv()
    except EOFError:
        raise UserError(
            "CARLA's parser crashed on it; check its links, lanes and signals"
        ) from None
    finally:
        results.close()
        child.kill()
        child.join()
    if isinstance(result, str):
        raise UserError(result)
    return result
