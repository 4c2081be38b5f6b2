"""Fixtures for tests that run the toy job."""

import pytest

from gazeconv_flows.job import JOBS
from toy.lab import Lab


@pytest.fixture
def toy_study(monkeypatch, tmp_path):
    """In this process, the toy job stands in for the study job."""
    monkeypatch.setitem(JOBS, "study", "toy.job")
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "home"))
    return tmp_path / "toy.json"


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
