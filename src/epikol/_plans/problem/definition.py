"""A problem: what may be chosen, what it costs, and the limits to keep."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from epikol._data.errors import InputError, suggestion
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, plain, read_toml, validate
from epikol._plans.problem.control import Control

_REDUCTIONS = ("mean", "integral", "sum", "peak", "final", "time_below")
_PLACES = ("each", "all", "total")
NO_COST = (
    "there is no cost, so no plan is better than another. Add a [[cost]], such as the mean of a "
    "control; or under a control, the cost of a day of it, as in cost = 1."
)


class Quantity(Section):
    """One number from one curve: `reduce(of ** power)`. `observed` says that `of` is a column.

    With `real`, an emulator's curve is taken at the place's size, which is `scale` times its own.
    """

    of: str
    reduce: str
    power: float = Field(1.0, gt=0)
    threshold: float | None = None
    observed: bool | None = None
    real: bool | None = None
    scale: float | None = Field(default=None, gt=0)

    @property
    def curve(self) -> str:
        """The key of its curve among some runs. A column may have the name of an output."""
        return f"reports of {self.of}" if self.observed else self.of

    @model_validator(mode="after")
    def _known_reduction(self) -> Self:
        if self.reduce not in _REDUCTIONS:
            hint = suggestion(
                {"max": "peak", "total": "sum"}.get(self.reduce, self.reduce), _REDUCTIONS
            )
            raise ValueError(f"there is no reduce {self.reduce!r}. {hint}")
        if self.reduce == "time_below" and self.threshold is None:
            raise ValueError("threshold is missing. Add the value that the curve must fall below.")
        if self.reduce != "time_below" and self.threshold is not None:
            raise ValueError('threshold is only for reduce = "time_below". Remove it.')
        if self.scale and not self.real:
            raise ValueError("scale follows from the place's size. Write real = true instead.")
        return self


class Cost(Quantity):
    """A `[[cost]]` table."""

    weight: float = 1.0


class Limit(Quantity):
    """A `[[limit]]` table. The bound on a `time_below` may be a date.

    A bound that is a text names a column of the places' table. `later` has the bound from each of
    some dates or times on. With `models = "each"`, it must hold in every model of a mixture.
    """

    max: float | datetime.date | str | None = None
    min: float | datetime.date | str | None = None
    confidence: float | None = None
    later: dict[str, float | str] | None = None
    places: str = "each"
    models: Literal["pooled", "each"] = "pooled"

    @field_validator("max", "min", mode="plain")
    @classmethod
    def _number_or_date(cls, value: Any) -> Any:
        if value is None or isinstance(value, datetime.date) or _is_name(value):
            return value
        if not _is_number(value):
            raise ValueError(f"{value!r} is not allowed. Give a number or date, without quotes.")
        return float(value)

    @field_validator("later", mode="plain")
    @classmethod
    def _by_date(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not all(
            _is_name(own) or _is_number(own) for own in value.values()
        ):
            raise ValueError(f"{value!r} is not allowed. Write it as in {{ 2025-03-01 = 600 }}.")
        return {when: own if _is_name(own) else float(own) for when, own in value.items()}

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError("max is missing. Give max, or min.")
        if self.max is not None and self.min is not None:
            raise ValueError("max and min are both set. Give each a [[limit]] of its own.")
        if self.reduce != "time_below" and isinstance(self.max or self.min, datetime.date):
            raise ValueError(f"the {self.reduce} of a curve is no date. Give a number.")
        if self.confidence is not None and not 0 < self.confidence < 1:
            raise ValueError(
                f"confidence must be between 0 and 1, not {self.confidence:g}. For 90 %, give 0.9."
            )
        if self.later and (self.reduce, self.min, self.power) != ("peak", None, 1):
            raise ValueError('later is for the max of a reduce = "peak", with no power. Remove it.')
        if self.places not in _PLACES:
            raise ValueError(
                f"places cannot be {self.places!r}. {suggestion(self.places, _PLACES)}"
            )
        if self.models == "each" and self.places != "each":
            raise ValueError('models = "each" is for a limit in each place. Remove it, or places.')
        return self


class _ProblemFile(Section):
    controls: dict[str, Control]
    cost: list[Cost] = Field(default_factory=list)
    limit: list[Limit] = Field(default_factory=list)
    covariates: dict[str, Any] = Field(default_factory=dict)
    horizon: float | None = Field(None, gt=0)

    @field_validator("cost", "limit", mode="before")
    @classmethod
    def _many(cls, value: Any) -> Any:
        return [value] if isinstance(value, Mapping) else value  # [cost] for [[cost]]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        controls = self.controls.values()
        if not (self.cost or any(own.cost is not None or own.may_be_measure for own in controls)):
            raise ValueError(NO_COST)
        for name, value in self.covariates.items():
            if not isinstance(value, str | bool | dict) and not _is_number(value):
                raise ValueError(
                    f"covariate {name!r} is {value!r}. Give it one number or text, or a "
                    "distribution such as { min = 1, max = 2 }, under [covariates]."
                )
        return self


_Table: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, init=False)
class Problem:
    """Costs and limits. The arguments are the tables of a problem file, with the same keys.

        Problem(
            controls={"distancing": {"min": 0, "max": 0.7, "phases": 5}},
            cost=[{"of": "distancing", "reduce": "mean", "power": 2}],
            limit=[{"of": "severe", "reduce": "peak", "max": 150, "confidence": 0.9}],
        )

    Each is kept as an attribute, with keys as attributes too: `problem.limit[0].max`.
    """

    controls: Mapping[str, Control]
    cost: tuple[Cost, ...]
    limit: tuple[Limit, ...]
    covariates: Mapping[str, float | str | Mapping[str, float]]
    horizon: float | None
    _source: str = field(init=False, repr=False, compare=False)

    def __init__(
        self,
        controls: Mapping[str, _Table | Control] | None = None,
        cost: Sequence[_Table | Cost] = (),
        limit: Sequence[_Table | Limit] = (),
        covariates: Mapping[str, float | str | Mapping[str, float]] | None = None,
        *,
        horizon: float | None = None,
        **unknown: object,
    ) -> None:
        tables = {"controls": controls, "cost": cost, "limit": limit, "covariates": covariates}
        given = {k: v for k, v in tables.items() if v is not None}
        self._fill(given | {"horizon": horizon} | unknown, "The problem")

    def _fill(self, tables: _Table, source: str) -> Self:
        file = validate(_ProblemFile, plain(tables), source)
        vars(self).update(file, cost=tuple(file.cost), limit=tuple(file.limit), _source=source)
        return self


def problem_tables(problem: Problem) -> dict[str, Any]:
    """The tables that the problem's file would have."""
    return {key: plain(getattr(problem, key)) for key in _ProblemFile.model_fields}


def with_tables(problem: Problem, **tables: object) -> Problem:
    """The problem with some of its tables replaced."""
    return Problem.__new__(Problem)._fill(problem_tables(problem) | tables, problem._source)


def problem_error(problem: Problem, place: str, message: str) -> InputError:
    """An error that names the problem's file, and a place in it."""
    return InputError(f"{problem._source}, at {place}: {message}")


ProblemSource: TypeAlias = Problem | _Table | PathLike


def read_problem(source: ProblemSource) -> Problem:
    """Read a problem from a TOML file, or from a dictionary of the same tables."""
    if isinstance(source, Problem):
        return source
    if isinstance(source, Mapping):
        return Problem.__new__(Problem)._fill(source, "The problem")
    if not isinstance(source, str | os.PathLike):
        raise InputError("The problem must be an epikol.Problem, or the path of a TOML file.")
    return Problem.__new__(Problem)._fill(read_toml(source), str(source))


def _is_name(value: object) -> bool:
    """Whether this is a text, and not a number or date in quotes."""
    return isinstance(value, str) and bool(value.strip("0123456789+-.,eE_ "))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def problem_source(problem: Problem) -> str:
    """What errors call the problem."""
    return problem._source
