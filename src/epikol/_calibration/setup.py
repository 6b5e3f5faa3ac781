"""A calibration's setup: what is believed beforehand, and what each column observes."""

import datetime
import os
from collections.abc import Mapping
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from epikol._data.errors import InputError
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, plain, read_toml, validate
from epikol._forecasts.distributions import Distribution

SetupSource: TypeAlias = Mapping[str, Any] | PathLike


def _moment(value: Any) -> Any:
    """A date may come as text, or with a time of day."""
    if isinstance(value, str):
        try:
            value = datetime.datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value!r} is no date. Write it as 2020-03-08.") from None
    return value.date() if isinstance(value, datetime.datetime) else value


class Past(Section):
    """A `[controls.NAME]` table: a past that the observations do not give."""

    min: float | None = None
    max: float | None = None
    changes: list[float | datetime.date] = Field(default_factory=list)
    every: float | None = Field(None, gt=0)
    fixed: float | None = None
    before: float | None = None

    @field_validator("changes", mode="before")
    @classmethod
    def _moments(cls, value: Any) -> Any:
        return list(map(_moment, value if isinstance(value, list) else [value]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed is not None:
            if self.model_fields_set != {"fixed"}:
                raise ValueError("fixed says all there is to say. Remove the other keys.")
        elif self.min is None or self.max is None or self.min >= self.max:
            raise ValueError("give a min below a max, or a fixed value.")
        if self.changes and self.every:
            raise ValueError("changes and every are both set. Keep one of them.")
        if self.before is not None and not (self.changes or self.every):
            raise ValueError("before is the level until the first change. Add changes.")
        return self


class Observe(Section):
    """An `[[observe]]` table."""

    column: str
    of: str
    noise: Literal["negative_binomial", "poisson", "binomial", "normal"] = "negative_binomial"
    reduce: Literal["sum", "change"] | None = None
    share: float | Distribution = 1.0
    trials: int | str | None = None
    sd: float | None = Field(None, gt=0)

    @field_validator("share", mode="plain")
    @classmethod
    def _positive(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            try:
                value = validate(Distribution, value, "")
            except InputError as error:
                raise ValueError(str(error).partition(": ")[2]) from None
            if (value.median is None and value.min is None) or (value.min or 0) < 0:
                raise ValueError("a share cannot be negative. Give it a min of zero or more.")
        elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e300:
            raise ValueError(
                "give a number above zero, or a range such as { min = 0.1, max = 0.5 }."
            )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.noise == "binomial") != (self.trials is not None):
            raise ValueError('trials and noise = "binomial" go together. Give both, or neither.')
        if isinstance(self.trials, int) and self.trials < 1:
            raise ValueError("trials must be at least 1. Give how many were tested.")
        if self.sd is not None and self.noise != "normal":
            raise ValueError('sd is for noise = "normal". Set that, or remove sd.')
        return self


class Calibration(Section):
    """The whole setup file."""

    start: datetime.date | None = None
    unit: float = Field(1.0, gt=0)
    time: str | None = None
    covariates: dict[str, Any] = Field(default_factory=dict)
    controls: dict[str, Past] = Field(default_factory=dict)
    observe: list[Observe] = Field(min_length=1)

    @field_validator("start", mode="before")
    @classmethod
    def _date(cls, value: Any) -> Any:
        return _moment(value)

    @field_validator("observe", mode="before")
    @classmethod
    def _many(cls, value: Any) -> Any:
        return [value] if isinstance(value, Mapping) else value  # [observe] for [[observe]]


def read_setup(source: SetupSource) -> tuple[Calibration, str]:
    """The setup, and what errors call it."""
    if isinstance(source, Mapping):
        return validate(Calibration, plain(source), "The setup"), "The setup"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "The setup must be a dictionary of its tables, or the path of a TOML file."
        )
    return validate(Calibration, read_toml(source), source), str(source)
