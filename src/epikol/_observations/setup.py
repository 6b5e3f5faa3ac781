"""A calibration's setup: what is believed beforehand, and what each column observes."""

import datetime
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import pandas as pd
from pydantic import BeforeValidator, Field, field_validator, model_validator

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, plain, read_toml, validate
from epikol._measures.measure import Measure, MeasureKeys, measures_of
from epikol._observations.holidays import checked_region
from epikol._observations.observe import Drifting, Observe

SetupSource: TypeAlias = Mapping[str, Any] | PathLike


def _moment(value: Any) -> Any:
    """A date may come as text, or with a time of day."""
    if isinstance(value, str):
        try:
            value = datetime.datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value!r} is no date. Write it as 2020-03-08.") from None
    return value.date() if isinstance(value, datetime.datetime) else value


def _moments(value: Any) -> Any:
    return list(map(_moment, value if isinstance(value, list) else [value]))


def _related(value: Any) -> list[Any]:
    """Paths as text, and data frames as lists by column, which is how a model stores them."""
    found = []
    for own in value if isinstance(value, list) else [value]:
        if isinstance(own, pd.DataFrame):
            columns = own.astype({k: str for k in own.columns if own[k].dtype.kind not in "iuf"})
            own = plain(columns.astype(object).where(own.notna(), None).to_dict("list"))
        if not isinstance(own, str | os.PathLike | Mapping):
            raise ValueError('give the paths of tables, as in related = ["older.csv"].')
        found.append(os.fspath(own) if isinstance(own, os.PathLike) else own)
    return found


class PastControl(Section):
    """A `[controls.NAME]` table: a past that the observations do not give, or a drift."""

    min: float | None = None
    max: float | None = None
    changes: Annotated[list[float | datetime.date], BeforeValidator(_moments)] = Field(default=[])
    every: float | None = Field(default=None, gt=0)
    fixed: float | None = None
    before: float | None = None
    drift: Drifting = None
    acts: Literal["cut", "factor"] | None = None

    @property
    def gives_level(self) -> bool:
        """If not, a column of the observations does."""
        return self.fixed is not None or self.min is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        levels = self.changes or {self.min, self.max, self.every, self.before} != {None}
        if self.fixed is not None:
            if levels:
                raise ValueError("fixed says what the level is. Remove the other keys, but drift.")
        elif (levels or not {"drift", "acts"} & self.model_fields_set) and (
            self.min is None or self.max is None or self.min >= self.max
        ):
            raise ValueError("give a min below a max, or a fixed value.")
        if self.changes and self.every:
            raise ValueError("changes and every are both set. Keep one of them.")
        if self.before is not None and not (self.changes or self.every):
            raise ValueError("before is the level until the first change. Add changes.")
        return self


class Places(Section):
    """The `[places]` table: one model serves many places.

    Attributes:
        table: A path, or the table itself as lists by column, which is how a model stores it.
        label: The table's column with each place's name for readers.
    """

    column: str
    label: str | None = None
    table: str | dict[str, list[Any]] | None = None
    size: str | None = None
    model_size: float | None = Field(default=None, gt=0)

    @field_validator("table", mode="before")
    @classmethod
    def _path_or_frame(cls, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return plain(value.to_dict("list"))
        if value is not None and not isinstance(value, str | os.PathLike | Mapping):
            raise ValueError('give the path of a table, as in table = "locations.csv".')
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model_size is not None and self.size is None:
            raise ValueError("model_size needs size, the column with each place's size. Add it.")
        if isinstance(self.table, dict) and len({*map(len, self.table.values())}) != 1:
            raise ValueError("the columns of table differ in length. Give a value for each place.")
        return self


class GenerationTime(Section):
    """The time from one infection to those that it causes, in days."""

    mean: float = Field(ge=1, le=60)
    sd: float = Field(gt=0, le=60)


class Calibration(Section):
    """The whole setup file."""

    start: Annotated[datetime.date | None, BeforeValidator(_moment)] = None
    earlier: Annotated[list[datetime.date], BeforeValidator(_moments)] = Field(default=[])
    unit: float = Field(1.0, gt=0)
    time: str | None = None
    as_of: str | None = None
    where: dict[str, list[str]] = Field(default_factory=dict)
    population: float | None = Field(default=None, gt=0)
    places: Places | None = None
    covariates: dict[str, Any] = Field(default_factory=dict)
    controls: dict[str, PastControl] = Field(default_factory=dict)
    observe: list[Observe] = Field(min_length=1)
    labels: dict[str, Any] = Field(default_factory=dict)
    measures: dict[str, MeasureKeys] = Field(default_factory=dict)
    versions: Literal["whole", "increments"] | None = None
    holidays: str | None = None
    related: Annotated[list[Any], BeforeValidator(_related)] = Field(default=[])
    infections: str | None = None
    generation_time: GenerationTime | None = None
    statistical: bool = True

    @field_validator("observe", mode="before")
    @classmethod
    def _many(cls, value: Any) -> Any:
        return [value] if isinstance(value, Mapping) else value  # [observe] for [[observe]]

    @field_validator("holidays")
    @classmethod
    def _region(cls, value: str | None) -> str | None:
        return None if value is None else checked_region(value)

    @field_validator("where", mode="before")
    @classmethod
    def _texts(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise ValueError('give columns and their values, as in where = { age = "00+" }.')
        lists = {k: own if isinstance(own, list) else [own] for k, own in value.items()}
        return {name: [str(one) for one in own] for name, own in lists.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.earlier and self.start is None:
            raise ValueError("earlier needs start, the date of this season's first time. Add it.")
        for date in self.earlier:
            if self.start is not None and date >= self.start:
                raise ValueError(f"earlier has {date}, which is not before start. Remove it.")
        if self.versions == "increments" and self.as_of is None:
            raise ValueError(
                'versions needs the column of when each row was published. Add as_of = "NAME".'
            )
        sized = self.places is not None and self.places.size is not None
        for own in self.observe:
            people = own.population or self.population
            if people and sized:
                raise ValueError("population and the places' size are both set. Remove population.")
            if own.per and not (own.law.of_trials or own.free_scale or people or sized):
                raise ValueError(
                    f"{own.column!r} is a rate, but not of how many people. Add their number "
                    'beside per, as in population = 5_000_000, or write values = "rate".'
                )
        return self


def from_columns(setup: Calibration, controls: Iterable[str]) -> list[str]:
    """Those of a model's controls whose past the table must give."""
    given = [name for name, past in setup.controls.items() if past.gives_level]
    return [name for name in controls if name not in given]


def measures_in(setup: Calibration, domain: Domain, place: str) -> tuple[Measure, ...]:
    """The setup's, checked against a model. `place` is what errors call the setup."""
    acts = {name: own.acts for name, own in setup.controls.items() if own.acts}
    return measures_of(setup.measures, acts, (*domain.inputs, *domain.outputs), place)


def _beside(source: PathLike, name: Any) -> Any:
    """The whole path of a file that lies beside the setup; anything else as it is."""
    beside = Path(source).parent / name if isinstance(name, str) else None
    return str(beside.absolute()) if beside and os.path.exists(beside) else name


def read_setup(
    source: SetupSource, where: Mapping[str, Any] | None = None
) -> tuple[Calibration, str]:
    """The setup, and what errors call it. `where` is added to its own, and overrules it."""
    if isinstance(source, Mapping):
        given, place = plain(source), "The setup"
    elif isinstance(source, str | os.PathLike):
        given, place = read_toml(source), str(source)
        places = given.get("places")
        if isinstance(places, dict) and isinstance(places.get("table"), str):
            places["table"] = _beside(source, places["table"])
        if isinstance(related := given.get("related"), list):
            given["related"] = [_beside(source, own) for own in related]
    else:
        raise InputError(
            "The setup must be a dictionary of its tables, or the path of a TOML file."
        )
    if where is not None and not isinstance(where, Mapping):
        raise InputError('where must be a dictionary, as in where={"age": "00+"}.')
    if where and isinstance(own := given.get("where", {}), Mapping):
        given["where"] = {**own, **plain(where)}
    return validate(Calibration, given, place), place
