"""What the README and the manual show."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / name).read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def readme_commands(containing):
    """Return the README's command lines that hold some text, without their comments."""
    lines = "".join(blocks("README.md", "sh")).splitlines()
    found = [line.partition("#")[0].strip() for line in lines if containing in line]
    assert found, f"the README has no command with {containing!r}"
    return found
