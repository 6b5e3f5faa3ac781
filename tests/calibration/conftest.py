import pytest

from exact import exact_model


@pytest.fixture(scope="session")
def season():
    """An exact model of 120 days."""
    return exact_model(120)
