"""Categories of change. A hub states their thresholds only in its instructions."""

import os
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from epikol._data.errors import InputError
from epikol._data.types import Array, Index
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, plain, read_toml, validate

CategoriesSource: TypeAlias = Mapping[str, Any] | PathLike


class Categories(Section):
    """The file of `--categories`.

    Attributes:
        names: From the largest fall to the largest rise.
        thresholds: For each horizon, the changes that divide the categories, rising.
        since: The horizon of the report that a change is counted from.
        per: If thresholds are rates, among how many people.
        population: Of the place, if its setup does not say.
        least: A change in the report that is smaller than this counts as none.
    """

    names: list[str] = Field(min_length=2)
    thresholds: dict[str, list[float]] = Field(min_length=1)
    since: int
    per: float | None = Field(default=None, gt=0)
    population: float | None = Field(default=None, gt=0)
    least: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for horizon, own in self.thresholds.items():
            if not horizon.removeprefix("-").isdecimal() or int(horizon) <= self.since:
                raise ValueError(f"thresholds has {horizon!r}. Name a horizon after {self.since}.")
            if len(own) != len(self.names) - 1 or (np.diff(own) <= 0).any():
                raise ValueError(
                    f"thresholds.{horizon} must divide {len(self.names)} categories. Give "
                    f"{len(self.names) - 1} numbers, from the lowest to the highest."
                )
        return self

    def of(self, changes: Array, horizon: object, population: float | None) -> Index:
        """The position in `names` of each change. One on a threshold is in the outer category."""
        if self.per and not (population := population or self.population):
            raise InputError(
                "the categories are of rates, but not of how many people. Add population to them."
            )
        changes = np.where(np.abs(changes) < self.least, 0, changes)
        rates = np.round(changes * (self.per / population if self.per and population else 1), 9)
        limits = self.thresholds[str(horizon)]
        return np.sum([rates >= own if own > 0 else rates > own for own in limits], axis=0)  # type: ignore[no-any-return]


def read_categories(source: CategoriesSource) -> Categories:
    """From a TOML file, or a dictionary of the same keys."""
    if isinstance(source, Mapping):
        return validate(Categories, plain(source), "The categories")
    if not isinstance(source, str | os.PathLike):
        raise InputError("The categories must be a dictionary, or the path of a TOML file.")
    return validate(Categories, read_toml(source), source)
