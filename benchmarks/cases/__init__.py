"""Two plain models of real epidemics, each with its study and its setup."""

import tomllib
from pathlib import Path

import epikol

FOLDER = Path(__file__).parent


def emulator_of(case, kept):
    """From 200 runs. It is kept in the folder `kept`, so that a second run need not fit it."""
    if not (path := Path(kept) / f"{case}.epikol").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        epikol.fit(epikol.simulate(FOLDER / case / "study.toml", runs=200)).save(path)
    return epikol.load(path)


def setup_of(case, places):
    """`places` is the path of the places' table."""
    setup = tomllib.loads((FOLDER / case / "setup.toml").read_text("utf-8"))
    setup["places"]["table"] = str(places)
    return setup
