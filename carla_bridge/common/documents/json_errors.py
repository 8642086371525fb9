"""Explains common mistakes in JSON, for which Python reports only what it expected."""

import json
import re

_AT_THE_ERROR = (
    (r"//|/\*|#", "JSON has no comments; remove it, or write the file as YAML"),
    ("```", "this is a Markdown fence; remove it"),
    (r"'", "JSON needs double quotes, not single ones"),
    ("[\u201c\u201d\u201e\u2018\u2019]", 'these are typographic quotes; use plain ones (")'),
    (r"(True|False|None)\b", "write true, false and null in lower case"),
    ("\xa0", "this is a non-breaking space; use a plain one"),
    (r"\Z", "the file ends too early; a bracket or a quote is not closed"),
)


def likely_cause(error: json.JSONDecodeError) -> str:
    """Return a description of the likely mistake at the position of a parsing error."""
    if not error.doc.strip():
        return "the file is empty"
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if (before.endswith(",") and rest.startswith(("}", "]"))) or re.match(r",\s*[]}]", rest):
        return "a comma follows the last item; remove it"
    for pattern, sentence in _AT_THE_ERROR:
        if re.match(pattern, rest):
            return sentence
    if re.fullmatch("[0-9],", before[-2:]) and rest[:1].isdigit():
        return "a number has a decimal comma; use a point"
    if error.msg.startswith("Expecting ','") and rest.startswith(('"', "{", "[")):
        return "a comma is missing before this"
    if error.msg.startswith("Expecting property name"):
        return "a key needs double quotes"
    return error.msg
