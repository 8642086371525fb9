"""Creates junit.xml, which has one test case for each route."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from carla_bridge.tools.evaluation.reports.row import ReportRow, printable

SUITE = "carla_bridge.evaluate"


def junit(rows: Sequence[ReportRow]) -> str:
    """Return the text of junit.xml.

    A route that the stack failed is a failure. A route without a score, because the run failed or
    was interrupted, is an error.
    """
    errors = sum(not row.outcome.is_scored for row in rows)
    totals = {
        "name": SUITE,
        "tests": str(len(rows)),
        "failures": str(sum(not row.passed for row in rows) - errors),
        "errors": str(errors),
        "time": f"{sum(row.outcome.wall_seconds for row in rows):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals)
    for row in rows:
        outcome, names = row.outcome, {"name": row.name, "classname": f"{SUITE}.{row.town}"}
        names = {key: printable(name) for key, name in names.items()}
        case = SubElement(suite, "testcase", names, time=f"{outcome.wall_seconds:.3f}")
        if not row.passed:
            tag, message = (
                "failure" if outcome.is_scored else "error",
                printable(outcome.problems[0]),
            )
            status = row.headline if outcome.status == "Completed" else outcome.status
            problem = SubElement(case, tag, type=status, message=message)
            problem.text = printable("\n".join([*outcome.problems, f"To repeat it: {row.command}"]))
        if lines := outcome.notes if row.passed else [*outcome.notes, outcome.log]:
            SubElement(case, "system-out").text = printable("\n".join(lines))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
