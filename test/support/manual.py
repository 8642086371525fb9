"""Extracts the examples from the README and the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def page(name):
    """Return the text of a file, given its path in the repository."""
    return (ROOT / name).read_text()


def blocks(name, language):
    """Return the contents of a page's code blocks in a language."""
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def readme_commands(containing):
    """Return the README's command lines that contain some text, without their comments."""
    lines = "".join(blocks("README.md", "sh")).splitlines()
    found = [line.partition("#")[0].strip() for line in lines if containing in line]
    assert found, f"the README has no command with {containing!r}"
    return found
