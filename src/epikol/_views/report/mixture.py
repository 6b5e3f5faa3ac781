"""What a report says of a mixture: how far its models agree."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epikol._analysis.agreement import ALIKE, VALUE_IN
from epikol._data.errors import counted
from epikol._forecasts.mixture import MixedWorld
from epikol._views.models import shares_of, spread
from epikol._views.report.answer import cells_of
from epikol._views.report.findings import ReportFindings
from epikol._views.report.risks import Risk, risks
from epikol._wording.numbers import against, figure, share
from epikol._wording.sentences import capital


class Grid(NamedTuple):
    """A table with a column for each model."""

    caption: str
    rows: list[list[str]]


def in_brief(findings: ReportFindings, found: list[Risk]) -> Iterator[str]:
    """For the first page: the risk that differs most between the models, and their ranking."""
    if not isinstance(world := findings.subject.world, MixedWorld):
        return
    pools = f"It pools {counted(len(world.weights), 'model')}"
    if each := [findings.rows[0].draws.standings[own.index].by_model for own in found]:
        widest = max(each, key=lambda own: np.ptp([*own.values()]))
        yield f"{pools}. With the plan, the risk is {spread(dict(widest))}."
    elif len(findings.rows) == 1:
        values = _values(findings, findings.main[0])[0]
        what, low, high = findings.wording.compared(*findings.main[0]), min(values), max(values)
        yield f"{pools}, which put {what} at {figure(low)} to {figure(high)}."
    else:
        yield f"{pools}."
    if len(findings.rows) > 1 + bool(findings.plan):
        yield _ranking(findings)


def detail(findings: ReportFindings) -> dict[str, Any] | None:
    """The models' names, tables with a column for each, and whether they rank alike."""
    if not (isinstance(world := findings.subject.world, MixedWorld) and findings.usable):
        return None
    names, words = (
        [own.name for own in shares_of(world, findings.baseline.draws.runs)],
        findings.wording,
    )
    weights = [["Given", *(share(world.base.members[name].weight) for name in names)]]
    if world.today:
        weights.append(["After the reports", *(share(world.weights[name]) for name in names)])
    grids = [Grid("Weights", weights)]
    for own in risks(findings, words):
        kept = ((row.name, row.draws.standings[own.index].by_model) for row in findings.rows)
        rows = [[name, *(against(each[k], "") for k in names)] for name, each in kept]
        grids.append(Grid(f"The chance of {own.breach}", rows))
    for quantity in findings.main:
        values = zip(findings.rows, _values(findings, quantity), strict=True)
        rows = [[row.name, *map(figure, each)] for row, each in values]
        grids.append(Grid(capital(words.compared(*quantity)), rows))
    return {
        "names": names,
        "grids": grids,
        "ranking": _ranking(findings) * (len(findings.rows) > 1),
    }


def _values(findings: ReportFindings, quantity: tuple[str, str]) -> list[list[float]]:
    """For each row, each model's figure."""
    names = (own.name for own in shares_of(findings.subject.world, findings.baseline.draws.runs))
    return list(cells_of(findings, quantity)[[VALUE_IN + own for own in names]].to_numpy().tolist())


def _ranking(findings: ReportFindings) -> str:
    alike = cells_of(findings, findings.main[0])[ALIKE].all()
    return f"The models rank the scenarios {'alike' if alike else 'differently'}."
