"""What a model takes and gives: its times, its inputs with their ranges, and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.checks import numbers
from epikol._data.errors import InputError, listing, suggestion, warn, warn_unused
from epikol._data.layout import Layout
from epikol._data.rules import KEYS, Rule, read_rule
from epikol._data.scenarios import AS_NOW as AS_NOW
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array

AS_IT_WAS = "as it was"


def is_as_now(value: object) -> bool:
    """Whether this is the text "as now", or for a rewound model "as it was", in any case."""
    text = value.strip().casefold().replace("_", " ") if isinstance(value, str) else None
    return text in (AS_NOW, AS_IT_WAS)


@dataclass(frozen=True, eq=False)
class Domain:
    """The times, inputs and outputs of an emulator or a study.

    Attributes:
        time: Shape (times,).
        controls: The lowest and highest value of each control.
        covariates: The same for each numeric covariate.
        categories: The values of each text covariate.
        outputs: The names of the outputs.
        today: For a calibrated model, the last observed time. Scenarios act only after it.
    """

    time: Array
    controls: Mapping[str, tuple[float, float]]
    covariates: Mapping[str, tuple[float, float]]
    categories: Mapping[str, tuple[str, ...]]
    outputs: tuple[str, ...]
    layout: Layout = field(default_factory=Layout)
    today: float | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of all controls and covariates."""
        return (*self.controls, *self.covariates, *self.categories)

    def scenarios(self, values: Mapping[str, Any]) -> Scenarios:
        """Scenarios from a value for each input.

        A control has shape (scenarios, times) or (times,), or is one number, or the dictionary of a
        rule. A covariate has shape (scenarios,), or is one value. For a model of today, a control
        that is left out, or is the text "as now", keeps its last level.
        """
        unused = unused_names(self, values)
        if self.today is not None and not unused:
            values = {**dict.fromkeys(self.controls, AS_NOW), **values}
        if missing := [name for name in self.inputs if name not in values]:
            for name in unused:
                hint = suggestion(str(name), self.inputs)
                raise InputError(f"The model has no input {name!r}. {hint}")
            raise InputError(f"The scenarios lack {listing(missing)}. Give a value for each input.")
        if "time" in unused or self.layout.time in unused:
            raise InputError(
                "A dictionary of scenarios takes no times: each control has a value for each of "
                "the model's. To give other times, use a data frame."
            )
        warn_unused_inputs(self, unused, "The scenarios")
        rules = {
            name: read_rule(name, given, indicators(self))
            for name in self.controls
            if isinstance(given := values[name], Mapping | Rule)
        }
        values = {**values, **{name: rule.low for name, rule in rules.items()}}
        controls = {name: self._control(name, values[name]) for name in self.controls}
        covariates = {
            name: self._covariate(name, values[name])
            for name in (*self.covariates, *self.categories)
        }
        sizes = {name: len(array) for name, array in (controls | covariates).items()}
        count = max(sizes.values(), default=1)
        if any(size not in (1, count) or size == 0 for size in sizes.values()):
            raise InputError(
                f"The inputs give these numbers of scenarios: {sizes}. "
                "Give each input once for all scenarios, or once for each."
            )
        shape = (count, len(self.time))
        return Scenarios(
            self.time,
            {name: np.broadcast_to(array, shape) for name, array in controls.items()},
            {name: np.broadcast_to(array, count) for name, array in covariates.items()},
            tuple(range(count)),
            self.layout,
            (rules,) * count if rules else (),
        )

    def _control(self, name: str, values: object) -> Array:
        if self.today is not None and is_as_now(values):
            return np.full((1, 1), np.nan)
        array = numbers(values, f"Control {name!r}", gaps=self.today is not None)
        times = len(self.time)
        if array.ndim > 2 or (array.ndim and array.shape[-1] != times):
            raise InputError(
                f"Control {name!r} has shape {array.shape}, but the model has {times} times. "
                f"Give shape (scenarios, {times}) or ({times},), or one number."
            )
        return np.atleast_2d(array)

    def _covariate(self, name: str, values: object) -> NDArray[Any]:
        array: NDArray[Any]
        if name in self.categories:
            array = np.asarray(values).astype(str)
            for value in sorted(set(array.ravel().tolist()) - set(self.categories[name])):
                hint = suggestion(value, self.categories[name])
                raise InputError(f"Covariate {name!r} has no value {value!r} in the runs. {hint}")
        else:
            array = numbers(values, f"Covariate {name!r}")
        if array.ndim > 1:
            raise InputError(
                f"Covariate {name!r} has shape {array.shape}. Give one value for each scenario."
            )
        return np.atleast_1d(array)


@dataclass(frozen=True, eq=False)
class NarrowedDomain(Domain):
    """Without the covariates that are `assumed`, or that the `observed` columns have set."""

    assumed: frozenset[str] = frozenset()
    observed: tuple[str, ...] = ()


def warn_unused_inputs(domain: Domain, names: list[str], what: str) -> None:
    """Name the columns or keys that play no part in an answer, with the reason."""
    assumed = domain.assumed if isinstance(domain, NarrowedDomain) else frozenset()
    if overruled := [name for name in names if name in assumed]:
        source = "is assumed, or a plan assumes" if domain.today is None else "the observations say"
        warn(
            f"{what}: the values of {listing(overruled)} are not used, because the model goes by "
            f"what {source}. Leave them out."
        )
    warn_unused([name for name in names if name not in assumed], what, domain.inputs)


def unused_names(domain: Domain, names: Iterable[str]) -> list[str]:
    """Those of the names that are no input, no output and no output's band."""
    curves = (f"{name}{end}" for name in domain.outputs for end in ("", "_lower", "_upper"))
    rules = (f"{name}_{key}" for name in domain.controls for key in (*KEYS, "mean", "real"))
    known = {*domain.inputs, *curves, *rules}
    return [name for name in names if name not in known]


def observed_columns(domain: Domain) -> tuple[str, ...]:
    """Those of a model of today."""
    return domain.observed if isinstance(domain, NarrowedDomain) else ()


def indicators(domain: Domain) -> tuple[str, ...]:
    """What a rule may watch: the outputs and, for a model of today, the observed columns."""
    return tuple(dict.fromkeys((*domain.outputs, *observed_columns(domain))))


def first_free(domain: Domain) -> int:
    """The index of the first time at which a scenario acts."""
    return 0 if domain.today is None else int(np.searchsorted(domain.time, domain.today)) + 1
