"""The public surface, which must keep working. To pin an addition, run this file as a script."""

import dataclasses
import inspect
from pathlib import Path

import typer

import epikol
from epikol._api.today import Calibrated, ManyPlaces
from epikol._campaigns.ranges import ControlRange, Range, TimeGrid
from epikol._campaigns.study import _StudyFile
from epikol._cli.app import app
from epikol._data.domain import Domain
from epikol._data.scores import OutputScore
from epikol._files.distributions import Distribution
from epikol._measures.measure import MeasureKeys
from epikol._observations.observe import Delay, DriftKeys, Observe, Share
from epikol._observations.setup import Calibration, GenerationTime, PastControl, Places
from epikol._plans.figures import PlanFigures
from epikol._plans.problem.control import Control
from epikol._plans.problem.definition import Cost, Limit
from epikol._plans.results import CostResult, LimitResult, Phase, RuleResult, TiersResult, Wait
from epikol._simulators import SIMULATORS
from epikol._tables.hubs.categories import Categories

PINNED = Path(__file__).parent / "files/surface.txt"
RETURNED = [Calibrated, CostResult, Domain, LimitResult, OutputScore, Phase, RuleResult]
RETURNED += [ManyPlaces, TiersResult, Wait]
TOML = [_StudyFile, TimeGrid, ControlRange, Range, Control, Cost, Limit, *SIMULATORS.values()]
TOML += [Calibration, Places, PastControl, DriftKeys, Observe, Delay, Share, Distribution]
TOML += [Categories, GenerationTime, MeasureKeys]


def parameters(name, function):
    yield f"{name}()"
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if p.kind is p.KEYWORD_ONLY else place
        default = "" if p.default is p.empty else f"={p.default!r}"
        if p.name != "self":
            yield f"{name}({where}: {p.name}{default})"


def members(name, item):
    if not inspect.isclass(item):
        yield from parameters(name, item) if callable(item) else [name]
        return
    yield name
    names = {*vars(item), *getattr(item, "model_fields", ())}
    names |= {*vars(PlanFigures)} if item is epikol.Plan else set()
    if dataclasses.is_dataclass(item):
        names |= {field.name for field in dataclasses.fields(item)}
    for own in sorted(n for n in names if not n.startswith(("_", "model_"))):
        value = getattr(item, own, None)
        yield from parameters(f"{name}.{own}", value) if callable(value) else [f"{name}.{own}"]


def surface():
    for name in epikol.__all__:
        yield from members(f"epikol.{name}", getattr(epikol, name))
    for name in epikol.kernels.__all__:
        yield from parameters(f"epikol.kernels.{name}", getattr(epikol.kernels, name))
    for record in RETURNED:
        yield from members(record.__name__, record)
    for section in TOML:
        yield from (f"TOML {section.__name__.strip('_')}.{key}" for key in section.model_fields)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"epikol {name} {flag}" for p in command.params for flag in p.opts)


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == PINNED.read_text("utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
