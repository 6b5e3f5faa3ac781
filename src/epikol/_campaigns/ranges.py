"""The tables of a study file that say which times and inputs to run."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from epikol._campaigns.schedules import SHAPES
from epikol._data.errors import suggestion
from epikol._files.settings import Section

_PHASES, _PHASES_OF_LEVELS = 5, 10  # a few levels need more phases to make enough schedules


class TimeGrid(Section):
    """The `[time]` table."""

    start: float = 0.0
    end: float
    step: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        steps = (self.end - self.start) / self.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"steps of {self.step:g} from {self.start:g} do not end on {self.end:g}. "
                "Make end a whole number of steps after start."
            )
        return self


class _Bounds(Section):
    """A `min` and a `max`, or a few `values`."""

    min: float | None = None
    max: float | None = None
    values: list[float] | list[str] | None = Field(None, min_length=1)

    @field_validator("values", mode="before")
    @classmethod
    def _of_one_kind(cls, values: object) -> object:
        own = values if isinstance(values, list) else []
        numbers = all(isinstance(v, int | float) and not isinstance(v, bool) for v in own)
        if not own or not (numbers or all(isinstance(v, str) for v in own)):
            raise ValueError('give a list, all numbers or all text, as in [0, 1] or ["a", "b"].')
        return values

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.values is not None:
            if self.min is not None or self.max is not None:
                raise ValueError("values stands in place of min and max. Keep one or the other.")
        elif self.min is None or self.max is None:
            key = "min" if self.min is None else "max"
            raise ValueError(f"{key} is missing. Give min and max, or values.")
        elif self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(sorted({value for value in self.values or () if isinstance(value, str)}))

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest number."""
        numbers = np.array(self.values or (self.min, self.max), dtype=float)
        return float(numbers.min()), float(numbers.max())

    def settings(self) -> list[object]:
        """What a store remembers."""
        return ["values", *self.values] if self.values else [self.min, self.max]


class Range(_Bounds):
    """A `[covariates.NAME]` table."""

    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.scale == "log" and (self.min is None or self.min <= 0):
            raise ValueError('scale = "log" needs a min above zero, and a max. Give those.')
        return self

    def settings(self) -> list[object]:
        return super().settings() + ["log"] * (self.scale == "log")


class ControlRange(_Bounds):
    """A `[controls.NAME]` table."""

    shape: str = "mixed"
    phases: int = Field(_PHASES, ge=1, le=1000)
    wander: bool | None = None

    @model_validator(mode="after")
    def _known_shape(self) -> Self:
        if self.texts:
            raise ValueError("a control's values are numbers. Give them without quotes.")
        if self.shape not in SHAPES:
            raise ValueError(f"there is no shape {self.shape!r}. {suggestion(self.shape, SHAPES)}")
        if "phases" in self.model_fields_set and self.schedules[0] != "phases":
            raise ValueError('phases is set, but the shape has none. Set shape = "phases".')
        if self.wander and self.values:
            raise ValueError("a control with values cannot wander. Give min and max instead.")
        return self

    @property
    def wanders(self) -> bool:
        """By default, unless it has a few values, one level throughout, or one family of shapes."""
        free = self.shape == "mixed" or (self.shape == "phases" and self.phases > 1)
        return free and not self.values if self.wander is None else self.wander

    @property
    def schedules(self) -> tuple[str, int]:
        """The shape and the phases, whose defaults are others for a control with `values`."""
        given = self.model_fields_set if self.values else {"shape", "phases"}
        return (
            self.shape if "shape" in given else "phases",
            self.phases if "phases" in given else _PHASES_OF_LEVELS,
        )
