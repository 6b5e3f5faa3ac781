"""A measure as a setup gives it, and as a model of today keeps it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from epikol._data.errors import InputError, suggestion
from epikol._files.distributions import Distribution
from epikol._files.settings import Section, nested
from epikol._measures.catalogue import CATALOGUE

_MOST = 0.99  # of an effect: no measure stops all transmission


class MeasureKeys(Section):
    """A `[measures.NAME]` table.

    Attributes:
        effect: The share by which it cuts transmission, or a name in the catalogue.
        now: How far it is in force, if the table has no column with its past. By default, not.
        on: The control that it works through.
        onset: The mean time from an order to its effect, in the model's units.
        fade: The time in force after which half of its effect is left.
    """

    effect: float | str | Distribution
    text: str | None = None
    now: float | None = Field(default=None, ge=0, le=1)
    on: str | None = None
    onset: float = Field(default=0.0, ge=0)
    fade: float | None = Field(default=None, gt=0)

    @field_validator("effect", mode="wrap")
    @classmethod
    def _share(cls, value: Any, _: Any) -> Any:
        if isinstance(value, str):
            if value not in CATALOGUE:
                raise ValueError(f"the catalogue has no {value!r}. {suggestion(value, CATALOGUE)}")
            return value
        if isinstance(value, Mapping):
            value = nested(Distribution, value)
        elif isinstance(value, bool) or not isinstance(value, int | float | Distribution):
            raise ValueError("give a distribution, as in { mean = 0.12, sd = 0.04 }.")
        middle = value.quantile(np.array([0.5]))[0] if isinstance(value, Distribution) else value
        if not -_MOST <= middle <= _MOST:
            raise ValueError(
                "an effect is the share by which transmission is cut, so it is below 1. Write 12 % "
                "as 0.12."
            )
        return value if isinstance(value, Distribution) else float(value)

    @property
    def prior(self) -> float | Distribution:
        """Of the effect."""
        own = CATALOGUE[self.effect].effect if isinstance(self.effect, str) else self.effect
        if not isinstance(own, Distribution):
            return own
        return own.model_copy(update={"max": min(_MOST if own.max is None else own.max, _MOST)})


@dataclass(frozen=True)
class Measure:
    """The fields are those of `MeasureKeys`, filled in. `cuts` tells how its control acts."""

    name: str
    text: str
    on: str
    cuts: bool
    onset: float
    fade: float | None

    @property
    def effect(self) -> str:
        """The name of its effect among the unknowns."""
        return f"{self.name} effect"


def measures_of(
    given: Mapping[str, MeasureKeys], acts: Mapping[str, str], taken: Sequence[str], place: str
) -> tuple[Measure, ...]:
    """`acts` tells how each control of transmission does, and `taken` has the model's names."""
    found = []
    for name, own in given.items():
        at = f"{place}, at measures.{name}"
        if name in taken:
            raise InputError(f"{at}: the model has a {name!r} already. Give this another name.")
        if not acts or (own.on is not None and own.on not in acts):
            raise InputError(
                f"{at}: a measure works through a control of transmission. Under "
                f'[controls.{own.on or "NAME"}], add acts = "cut" if transmission goes with 1 - '
                'its level, or acts = "factor" if it goes with the level itself.'
            )
        if own.on is None and len(acts) > 1:
            raise InputError(
                f"{at}: several controls act on transmission. Name the one that this works "
                f'through, as in on = "{next(iter(acts))}".'
            )
        usual = CATALOGUE[own.effect].text if isinstance(own.effect, str) else name
        on = own.on or next(iter(acts))
        found.append(Measure(name, own.text or usual, on, acts[on] == "cut", own.onset, own.fade))
    return tuple(found)
