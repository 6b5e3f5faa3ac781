import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def test_the_oldest_versions_that_are_tested_are_those_that_users_are_promised():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [
        own for name, own in project["optional-dependencies"].items() if name not in ("test", "dev")
    ]
    declared = [Requirement(text) for own in (project["dependencies"], *extras) for text in own]
    lowest = {
        own.name: [Version(bound.version) for bound in own.specifier if bound.operator == ">="]
        for own in declared
    }
    lines = (ROOT / ".ci/oldest.txt").read_text("utf-8").splitlines()
    pins = (line.split("==") for line in lines if not line.startswith("#"))
    assert {name: [Version(version)] for name, version in pins} == lowest
