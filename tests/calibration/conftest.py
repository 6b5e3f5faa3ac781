import pytest

from exact import exact_model


@pytest.fixture(scope="session")
def season():
    """An exact model of 120 days."""
    return exact_model(120)


@pytest.fixture
def few_particles(monkeypatch):
    monkeypatch.setattr("epikol._calibration.following.ALONE", 2)
    monkeypatch.setattr("epikol._calibration.following.AMONG_MANY", 1)
    monkeypatch.setattr("epikol._calibration.following.FIRST_LOOK", 1)
