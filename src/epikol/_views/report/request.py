"""What a report is asked to show, checked."""

import os
from dataclasses import dataclass
from typing import Any

from epikol._api.emulator import Emulator, mechanism_of
from epikol._api.labels import relabelled
from epikol._api.today import OfToday
from epikol._data.checks import check_level, check_whole
from epikol._data.errors import InputError
from epikol._data.labels import LabelSource
from epikol._data.types import Label
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import Asked
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._scoring.forecasts import ForecastSource
from epikol._tables.values.table import Source

UNSEEN = (
    "The built-in model has nothing to show until it has seen reports. Give it some with "
    "`epikol follow` or `epikol calibrate`, and use the model of today."
)


@dataclass(frozen=True, eq=False)
class ReportRequest:
    """The arguments of `report`; and any forecasts that were really `issued`, for the record."""

    emulator: Emulator
    scenarios: Asked | None
    problem: ProblemSource | Plan | None
    plan: Plan | PathLike | None
    baseline: Label | None
    title: str | None
    labels: LabelSource | None
    level: float
    seed: int
    backtest: ForecastSource | None = None
    issued: ForecastSource | None = None
    information: Source | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.emulator, Emulator):
            raise InputError("A report needs an emulator. Get one from epikol.fit or epikol.load.")
        if mechanism_of(self.emulator).endless and not isinstance(self.emulator, OfToday):
            raise InputError(UNSEEN)
        if self.problem is not None and self.plan is not None:
            raise InputError("A plan brings its own problem. Give the plan or a problem, not both.")
        if isinstance(self.problem, Plan) and self.problem.model is not self.emulator:
            raise InputError(
                "The plan was solved on another model. Give `plan.model` as the emulator."
            )
        if not isinstance(self.plan, Plan | str | os.PathLike | None):
            raise InputError(
                f"The plan is a {type(self.plan).__name__}. Give what epikol.optimize returns, or "
                "the path of the table that `epikol optimize` wrote."
            )
        if self.title is not None and not (isinstance(self.title, str) and self.title.strip()):
            raise InputError(
                "The title is empty, or is not text. Give some words, or leave it out."
            )
        relabelled(self.emulator, self.labels)
        check_level(self.level)
        check_whole(self.seed, "seed", 0)

    @property
    def sources(self) -> list[Any]:
        """Each source of scenarios."""
        if isinstance(self.scenarios, list | tuple) and self.scenarios:
            return list(self.scenarios)
        return [] if self.scenarios is None else [self.scenarios]

    @property
    def files(self) -> list[tuple[str, PathLike]]:
        """The role and the path of each file that is read."""
        given = [("Scenarios", source) for source in self.sources]
        given += [("Problem", self.problem), ("Plan", self.plan), ("Past forecasts", self.backtest)]
        given += [("Value of information", self.information)]
        return [(role, path) for role, path in given if isinstance(path, str | os.PathLike)]
