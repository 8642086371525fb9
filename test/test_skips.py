"""The option --skips, in a pytest of its own."""

import sys

import pytest


@pytest.mark.parametrize(
    ("code", "allowed", "passes"),
    [
        ("def test_a(): pytest.skip('something new')", "any", True),
        ("def test_a(): pytest.skip('something new')", "known", False),
        ("def test_a(): pytest.skip('needs two cores')", "known", True),
        ("def test_a(): pytest.skip('needs two cores')", "none", False),
        ("pytest.importorskip('no_such_module')", "known", False),
    ],
)
def test_a_skip_fails_the_run_unless_it_is_allowed(harness, code, allowed, passes):
    (harness.folder / "test_it.py").write_text(f"import pytest\ndef test_ok(): pass\n{code}")
    harness.env.pop("PYTEST_ADDOPTS", None)
    run = harness.command(sys.executable, "-m", "pytest", "-psupport.skips", f"--skips={allowed}")
    assert (run.wait() == 0, "does not allow the skip" not in run.log) == (passes, passes)
