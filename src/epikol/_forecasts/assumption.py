"""Covariates that scenarios need not give: known values, or a table of equally likely draws."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing, suggestion, warn, warn_unused
from epikol._files.distributions import MOST_CUT, NOTICED, Distribution
from epikol._files.settings import plain, read_toml, validate
from epikol._fitting.uncertainty.novelty import SLACK
from epikol._tables.roles.scenarios import category_codes
from epikol._tables.sources.read import read_source
from epikol._tables.values.names import is_row_numbers
from epikol._tables.values.table import Source

AssumptionSource: TypeAlias = Mapping[str, Any] | Source

_ROWS = 4096  # drawn from distributions


@dataclass(frozen=True, eq=False)
class Assumption:
    """What is assumed. Each single run takes one row of `draws`.

    Attributes:
        words: Each uncertain covariate's distribution, for a person.
    """

    known: Mapping[str, float | str] = field(default_factory=dict)
    draws: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        """The number of rows."""
        return len(next(iter(self.draws.values()), ()))

    def __or__(self, other: "Assumption") -> "Assumption":
        """Both, with the other's word on any covariate that they share."""
        theirs, rows = {*other.known, *other.draws}, max(len(self), len(other))
        order = np.random.default_rng(len(self.draws)).permutation(rows)  # keeps them independent
        order = order if other.draws else np.arange(rows)
        draws = {k: np.resize(v, rows)[order] for k, v in self.draws.items() if k not in theirs}
        draws |= {name: np.resize(values, rows) for name, values in other.draws.items()}
        known = {name: value for name, value in self.known.items() if name not in theirs}
        words = {name: {**self.words, **other.words}[name] for name in draws}
        return Assumption(known | dict(other.known), draws, words)


def read_assumption(source: AssumptionSource, domain: Domain) -> Assumption:
    """From values and distributions by name, a TOML file of them, or a table of joint draws."""
    if isinstance(source, str | os.PathLike) and str(source).lower().endswith(".toml"):
        tables = read_toml(source)
        return assumption_of(tables.get("covariates", tables), domain, str(source))
    if isinstance(source, Mapping):
        return assumption_of(source, domain, "The assumption")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(
            'Give what to assume as {"r0": {"min": 1.8, "max": 2.8}}, or as a table of draws.'
        )
    return _from_table(source, domain)


def check_covariate(name: str, domain: Domain) -> None:
    """Refuse a name that is no covariate of the model's."""
    covariates = (*domain.covariates, *domain.categories)
    if name not in covariates:
        hint = suggestion(str(name), covariates) if covariates else "It has none: remove this."
        hint = "It is a control: give it a fixed value." if name in domain.controls else hint
        raise InputError(f"the model has no such covariate. {hint}")


def belief(name: str, value: Any, domain: Domain, place: str) -> float | str | Distribution:
    """One covariate's value, or its distribution within the runs. `place` names the source."""
    value = plain(value)
    if isinstance(value, Mapping):
        value = validate(Distribution, value, place, ["covariates", name])
    try:
        check_covariate(name, domain)
        if isinstance(value, Distribution):
            if name in domain.categories:
                raise InputError("this covariate is text. Give one value, or a table of draws.")
            return value.cut(name, *domain.covariates[name])
        if name in domain.categories:
            if str(value) not in domain.categories[name]:
                hint = suggestion(str(value), domain.categories[name])
                raise InputError(
                    f"Covariate {name!r} has no value {str(value)!r} in the runs. {hint}"
                )
            return str(value)
        if isinstance(value, str):
            raise InputError(f"{value!r} is text. Give a number, without quotes.")
        if not isinstance(value, int | float) or not np.isfinite(value):
            raise InputError("give one number, or a distribution such as { min = 1, max = 2 }.")
    except InputError as error:
        raise InputError(f"{place}, at covariates.{name}: {error}") from None
    return float(value)


def assumption_of(given: Mapping[str, Any], domain: Domain, place: str) -> Assumption:
    """From values and distributions by name. `place` names their source in an error."""
    from scipy.stats import qmc

    beliefs = {name: belief(name, value, domain, place) for name, value in given.items()}
    known = {name: v for name, v in beliefs.items() if not isinstance(v, Distribution)}
    if not (unknown := {name: v for name, v in beliefs.items() if isinstance(v, Distribution)}):
        return Assumption(known)
    # Any stretch of a Sobol' sequence covers the distributions more evenly than random draws do.
    shares = qmc.Sobol(len(unknown), seed=np.random.default_rng(0)).random(_ROWS).T
    draws = {name: v.quantile(own) for (name, v), own in zip(unknown.items(), shares, strict=True)}
    words = {name: str(Distribution(**plain(given[name]))) for name in unknown}
    return Assumption(known, draws, words)


def _from_table(source: Source, domain: Domain) -> Assumption:
    covariates = (*domain.covariates, *domain.categories)
    table = read_source(source, domain.layout, covariates).respelled(covariates)
    if not (names := [name for name in covariates if name in table.frame]):
        raise table.error(
            f"no column is a covariate of the model. Give a column of draws for any of "
            f"{listing(covariates)}."
        )
    others = [name for name in table.columns if name not in names and not is_row_numbers(name)]
    for name in (name for name in others if "weight" in name.lower()):
        raise table.error(
            f"column {name!r} seems to weigh the draws, but they must be equally likely. Draw rows "
            "by those weights, with replacement, and remove the column."
        )
    for note in table.notes:
        warn(f"{table.source}: left out {note}.")
    warn_unused(others, table.source, domain.inputs)
    draws: dict[str, NDArray[Any]] = {}
    inside = np.ones(len(table.frame), dtype=bool)
    for name in names:
        if name in domain.categories:
            draws[name] = np.array(domain.categories[name])[category_codes(table, name, domain)]
            continue
        draws[name], (low, high) = table.numbers(name), domain.covariates[name]
        within = np.abs(draws[name] - (low + high) / 2) <= (0.5 + SLACK) * (high - low)
        inside &= within
        found = (
            f"{table.source}: {100 - 100 * within.mean():.3g} % of the draws of {name!r} lie "
            f"outside the runs, which cover only {low:.4g} to {high:.4g}"
        )
        if inside.mean() < 1 - MOST_CUT:
            raise InputError(f"{found}. Add runs that cover them.")
        if within.mean() < 1 - NOTICED:
            warn(f"{found}. They are left out: add runs that cover them, if they matter.")
    rows = np.random.default_rng(0).permutation(np.flatnonzero(inside))  # a chain's are in order
    words = dict.fromkeys(names, f"as in {len(rows):,} draws")
    return Assumption({}, {name: values[rows] for name, values in draws.items()}, words)
