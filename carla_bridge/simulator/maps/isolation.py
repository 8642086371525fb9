"""Surveys a map in a child process, where a crash or a hang of the parser harms nothing."""

import multiprocessing
import os
from multiprocessing.connection import Connection

from carla_bridge.errors import UserError
from carla_bridge.simulator.maps.survey import Survey, survey

TIME_LIMIT = 120.0


def _report(opendrive: str, results: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # The parent's parser repeats any warning.
    try:
        results.send(survey(opendrive))
    except Exception as error:  # The parser's C++ exceptions arrive as several Python types.
        results.send(str(error) or repr(error))


def survey_safely(opendrive: str) -> Survey:
    """Return the survey, or raise the reason why there is none."""
    context = multiprocessing.get_context("fork")
    results, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(opendrive, sender))
    child.start()
    sender.close()
    try:
        if not results.poll(TIME_LIMIT):
            raise UserError(f"reading it took more than {TIME_LIMIT:g} s")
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
