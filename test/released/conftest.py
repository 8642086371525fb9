"""The programs in these folders use old names, which are errors everywhere else in the tests."""

import warnings

import pytest


@pytest.fixture(autouse=True)
def allow_old_names(monkeypatch):
    monkeypatch.delenv("PYTHONWARNINGS")
    warnings.filterwarnings("ignore", r"carla_bridge\..* is deprecated", DeprecationWarning)
